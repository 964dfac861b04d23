count(//character[every $t in ('nelson_c', 'halpern_njecd', 'heisig') satisfies dic_number/dic_ref/@dr_type = $t])
