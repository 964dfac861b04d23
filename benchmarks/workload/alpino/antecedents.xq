count(for $gap in collection()//node[@index][not(@cat or @word)]
      let $full := $gap/ancestor::alpino_ds//node[@index = $gap/@index][@cat or @word]
      where $full/@rel = 'su' and $gap/@rel = 'su'
      return $gap)
