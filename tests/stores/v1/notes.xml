<notes xmlns="urn:example:notes" xmlns:x="urn:example:x"><?keep this?><note x:by="me">Grüße, <x:em>and</x:em> more</note></notes>
