declare function local:html($nodes as node()*) as node()* {
  for $n in $nodes return typeswitch ($n)
    case element(command) return <dl id="{$n/proto/name}">{local:html($n/*)}</dl>
    case element(proto) return <dt>{local:html($n/node())}</dt>
    case element(param) return <dd n="{count($n/preceding-sibling::param) + 1}">{local:html($n/node())}</dd>
    case element(ptype) return <a href="#{$n}">{string($n)}</a>
    case element(name) return <b>{string($n)}</b>
    case text() return $n
    default return ()
};
<html>{local:html(//commands/command)}</html>
