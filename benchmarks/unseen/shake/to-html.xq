declare namespace tei = "http://www.tei-c.org/ns/1.0";
declare function local:html($nodes) {
  for $n in $nodes return typeswitch ($n)
    case text() return $n
    case element(tei:div) return <section class="{$n/@type}">{ local:html($n/node()) }</section>
    case element(tei:speaker) return <b>{ normalize-space($n) }</b>
    case element(tei:stage) return <i>{ local:html($n/node()) }</i>
    case element(tei:l) | element(tei:p) return <p>{ local:html($n/node()) }</p>
    case element() return local:html($n/node())
    default return ()
};
for $play in collection()/tei:TEI return <article><h1>{ string(($play//tei:title)[1]) }</h1>{ local:html($play//tei:body) }</article>
