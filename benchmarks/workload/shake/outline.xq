declare default element namespace "http://www.tei-c.org/ns/1.0";
declare function local:toc($div) { <li n="{$div/@n}" lines="{count($div//l)}">{ normalize-space($div/head[1]), $div/div ! local:toc(.) }</li> };
for $play in collection()/TEI return <ul>{ $play/text/body/div ! local:toc(.) }</ul>
