<?xml version="1.0" encoding="UTF-8"?>
<!-- Made-up orders of a tea shop. A price is for one piece, in the currency of its order. -->
<orders>
  <order id="1001" date="2026-01-03" currency="NOK">
    <country>Norway</country>
    <line product="Teapot" quantity="1" price="494.10"/>
    <line product="Sencha" quantity="5" price="111.80"/>
  </order>
  <order id="1002" date="2026-01-03" currency="EUR">
    <country>France</country>
    <line product="Matcha" quantity="1" price="24.00"/>
    <note>Wrap as a gift &amp; leave out the bill</note>
  </order>
  <order id="1003" date="2026-01-03" currency="EUR">
    <country>Germany</country>
    <line product="Sencha" quantity="1" price="9.50"/>
    <line product="Assam" quantity="2" price="7.00"/>
  </order>
  <order id="1004" date="2026-01-05" currency="EUR">
    <country>Germany</country>
    <line product="Sencha" quantity="1" price="9.50"/>
    <line product="Assam" quantity="2" price="7.00"/>
    <line product="Matcha" quantity="2" price="24.00"/>
  </order>
  <order id="1005" date="2026-01-07" currency="EUR">
    <country>Germany</country>
    <line product="Sencha" quantity="2" price="9.50"/>
  </order>
  <order id="1006" date="2026-01-08" currency="EUR">
    <country>France</country>
    <line product="Matcha" quantity="1" price="24.00"/>
  </order>
  <order id="1007" date="2026-01-09" currency="GBP">
    <country>United Kingdom</country>
    <line product="Sencha" quantity="2" price="8.10"/>
  </order>
  <order id="1008" date="2026-01-10" currency="EUR">
    <country>France</country>
    <line product="Teapot" quantity="1" price="42.00"/>
    <line product="Sencha" quantity="2" price="9.50"/>
    <line product="Matcha" quantity="1" price="24.00"/>
  </order>
  <order id="1009" date="2026-01-12" currency="SEK">
    <country>Sweden</country>
    <line product="Strainer" quantity="2" price="66.70"/>
    <line product="Oolong" quantity="2" price="155.60"/>
  </order>
  <order id="1010" date="2026-01-14" currency="EUR">
    <country>France</country>
    <line product="Strainer" quantity="1" price="6.00"/>
  </order>
  <order id="1011" date="2026-01-15" currency="EUR">
    <country>Germany</country>
    <line product="Matcha" quantity="1" price="24.00"/>
    <line product="Rooibos" quantity="3" price="5.50"/>
  </order>
  <order id="1012" date="2026-01-17" currency="EUR">
    <country>France</country>
    <line product="Sencha" quantity="2" price="9.50"/>
  </order>
  <order id="1013" date="2026-01-19" currency="EUR">
    <country>Germany</country>
    <line product="Assam" quantity="2" price="7.00"/>
    <line product="Rooibos" quantity="1" price="5.50"/>
  </order>
  <order id="1014" date="2026-01-19" currency="SEK">
    <country>Sweden</country>
    <line product="Strainer" quantity="3" price="66.70"/>
    <line product="Oolong" quantity="1" price="155.60"/>
    <line product="Teapot" quantity="2" price="466.70"/>
  </order>
  <order id="1015" date="2026-01-21" currency="GBP">
    <country>United Kingdom</country>
    <line product="Sencha" quantity="1" price="8.10"/>
    <line product="Strainer" quantity="2" price="5.10"/>
  </order>
  <order id="1016" date="2026-01-21" currency="EUR">
    <country>Germany</country>
    <line product="Teapot" quantity="2" price="42.00"/>
    <line product="Matcha" quantity="1" price="24.00"/>
  </order>
  <order id="1017" date="2026-01-22" currency="SEK">
    <country>Sweden</country>
    <line product="Sencha" quantity="1" price="105.60"/>
    <line product="Rooibos" quantity="1" price="61.10"/>
  </order>
  <order id="1018" date="2026-01-22" currency="GBP">
    <country>United Kingdom</country>
    <line product="Strainer" quantity="1" price="5.10"/>
  </order>
  <order id="1019" date="2026-01-23" currency="SEK">
    <country>Sweden</country>
    <line product="Rooibos" quantity="1" price="61.10"/>
    <line product="Strainer" quantity="1" price="66.70"/>
  </order>
  <order id="1020" date="2026-01-25" currency="EUR">
    <country>France</country>
    <line product="Assam" quantity="5" price="7.00"/>
    <line product="Rooibos" quantity="2" price="5.50"/>
  </order>
  <order id="1021" date="2026-01-26" currency="SEK">
    <country>Sweden</country>
    <line product="Teapot" quantity="1" price="466.70"/>
    <line product="Rooibos" quantity="1" price="61.10"/>
    <note>&lt;b&gt;Fragile&lt;/b&gt;</note>
  </order>
  <order id="1022" date="2026-01-26" currency="EUR">
    <country>Germany</country>
    <line product="Teapot" quantity="1" price="42.00"/>
  </order>
  <order id="1023" date="2026-01-26" currency="GBP">
    <country>United Kingdom</country>
    <line product="Assam" quantity="1" price="5.90"/>
    <line product="Oolong" quantity="1" price="11.90"/>
    <line product="Teapot" quantity="1" price="35.60"/>
  </order>
  <order id="1024" date="2026-01-27" currency="GBP">
    <country>United Kingdom</country>
    <line product="Assam" quantity="5" price="5.90"/>
    <line product="Teapot" quantity="2" price="35.60"/>
  </order>
  <order id="1025" date="2026-01-27" currency="GBP">
    <country>United Kingdom</country>
    <line product="Rooibos" quantity="2" price="4.70"/>
    <line product="Strainer" quantity="1" price="5.10"/>
    <line product="Teapot" quantity="1" price="35.60"/>
  </order>
  <order id="1026" date="2026-01-29" currency="EUR">
    <country>Germany</country>
    <line product="Assam" quantity="2" price="7.00"/>
  </order>
  <order id="1027" date="2026-01-30" currency="EUR">
    <country>Germany</country>
    <line product="Sencha" quantity="2" price="9.50"/>
    <line product="Strainer" quantity="1" price="6.00"/>
    <line product="Teapot" quantity="2" price="42.00"/>
  </order>
  <order id="1028" date="2026-01-30" currency="NOK">
    <country>Norway</country>
    <line product="Sencha" quantity="2" price="111.80"/>
    <line product="Strainer" quantity="2" price="70.60"/>
    <line product="Assam" quantity="1" price="82.40"/>
  </order>
  <order id="1029" date="2026-01-31" currency="NOK">
    <country>Norway</country>
    <line product="Oolong" quantity="1" price="164.70"/>
    <line product="Rooibos" quantity="5" price="64.70"/>
    <line product="Sencha" quantity="2" price="111.80"/>
  </order>
  <order id="1030" date="2026-02-02" currency="GBP">
    <country>United Kingdom</country>
    <line product="Sencha" quantity="1" price="8.10"/>
    <line product="Assam" quantity="3" price="5.90"/>
  </order>
  <order id="1031" date="2026-02-03" currency="SEK">
    <country>Sweden</country>
    <line product="Strainer" quantity="1" price="66.70"/>
    <line product="Teapot" quantity="2" price="466.70"/>
  </order>
  <order id="1032" date="2026-02-03" currency="EUR">
    <country>Germany</country>
    <line product="Oolong" quantity="1" price="14.00"/>
    <line product="Assam" quantity="5" price="7.00"/>
    <line product="Matcha" quantity="2" price="24.00"/>
  </order>
  <order id="1033" date="2026-02-04" currency="NOK">
    <country>Norway</country>
    <line product="Teapot" quantity="1" price="494.10"/>
  </order>
  <order id="1034" date="2026-02-05" currency="PLN">
    <country>Poland</country>
    <line product="Strainer" quantity="2" price="26.10"/>
    <line product="Assam" quantity="2" price="30.40"/>
  </order>
  <order id="1035" date="2026-02-06" currency="GBP">
    <country>United Kingdom</country>
    <line product="Strainer" quantity="5" price="5.10"/>
    <line product="Assam" quantity="2" price="5.90"/>
    <line product="Teapot" quantity="2" price="35.60"/>
  </order>
  <order id="1036" date="2026-02-07" currency="EUR">
    <country>Germany</country>
    <line product="Oolong" quantity="1" price="14.00"/>
    <line product="Teapot" quantity="1" price="42.00"/>
  </order>
  <order id="1037" date="2026-02-08" currency="GBP">
    <country>United Kingdom</country>
    <line product="Teapot" quantity="2" price="35.60"/>
  </order>
  <order id="1038" date="2026-02-09" currency="GBP">
    <country>United Kingdom</country>
    <line product="Oolong" quantity="1" price="11.90"/>
    <line product="Sencha" quantity="1" price="8.10"/>
  </order>
  <order id="1039" date="2026-02-10" currency="GBP">
    <country>United Kingdom</country>
    <line product="Assam" quantity="2" price="5.90"/>
    <line product="Rooibos" quantity="2" price="4.70"/>
  </order>
  <order id="1040" date="2026-02-10" currency="GBP">
    <country>United Kingdom</country>
    <line product="Strainer" quantity="1" price="5.10"/>
    <line product="Teapot" quantity="2" price="35.60"/>
    <note>Ring twice</note>
  </order>
  <order id="1041" date="2026-02-10" currency="PLN">
    <country>Poland</country>
    <line product="Rooibos" quantity="1" price="23.90"/>
  </order>
  <order id="1042" date="2026-02-12" currency="CHF">
    <country>Switzerland</country>
    <line product="Sencha" quantity="2" price="9.00"/>
    <line product="Teapot" quantity="1" price="39.60"/>
  </order>
  <order id="1043" date="2026-02-14" currency="SEK">
    <country>Sweden</country>
    <line product="Teapot" quantity="1" price="466.70"/>
  </order>
  <order id="1044" date="2026-02-15" currency="NOK">
    <country>Norway</country>
    <line product="Assam" quantity="2" price="82.40"/>
  </order>
  <order id="1045" date="2026-02-17" currency="CHF">
    <country>Switzerland</country>
    <line product="Matcha" quantity="2" price="22.60"/>
  </order>
  <order id="1046" date="2026-02-19" currency="SEK">
    <country>Sweden</country>
    <line product="Assam" quantity="2" price="77.80"/>
    <line product="Matcha" quantity="1" price="266.70"/>
  </order>
  <order id="1047" date="2026-02-19" currency="EUR">
    <country>Germany</country>
    <line product="Matcha" quantity="2" price="24.00"/>
  </order>
  <order id="1048" date="2026-02-20" currency="EUR">
    <country>France</country>
    <line product="Strainer" quantity="5" price="6.00"/>
  </order>
  <order id="1049" date="2026-02-21" currency="EUR">
    <country>Germany</country>
    <line product="Oolong" quantity="2" price="14.00"/>
  </order>
  <order id="1050" date="2026-02-22" currency="SEK">
    <country>Sweden</country>
    <line product="Oolong" quantity="2" price="155.60"/>
    <line product="Matcha" quantity="1" price="266.70"/>
  </order>
  <order id="1051" date="2026-02-22" currency="PLN">
    <country>Poland</country>
    <line product="Rooibos" quantity="2" price="23.90"/>
    <line product="Teapot" quantity="2" price="182.60"/>
  </order>
  <order id="1052" date="2026-02-24" currency="CHF">
    <country>Switzerland</country>
    <line product="Assam" quantity="2" price="6.60"/>
    <line product="Matcha" quantity="2" price="22.60"/>
    <line product="Strainer" quantity="1" price="5.70"/>
  </order>
  <order id="1053" date="2026-02-26" currency="CHF">
    <country>Switzerland</country>
    <line product="Sencha" quantity="1" price="9.00"/>
    <line product="Assam" quantity="2" price="6.60"/>
    <line product="Teapot" quantity="2" price="39.60"/>
  </order>
  <order id="1054" date="2026-02-26" currency="GBP">
    <country>United Kingdom</country>
    <line product="Teapot" quantity="2" price="35.60"/>
    <line product="Matcha" quantity="2" price="20.30"/>
  </order>
  <order id="1055" date="2026-02-28" currency="CHF">
    <country>Switzerland</country>
    <line product="Matcha" quantity="1" price="22.60"/>
  </order>
  <order id="1056" date="2026-03-01" currency="EUR">
    <country>Germany</country>
    <line product="Strainer" quantity="1" price="6.00"/>
  </order>
  <order id="1057" date="2026-03-03" currency="GBP">
    <country>United Kingdom</country>
    <line product="Rooibos" quantity="1" price="4.70"/>
  </order>
  <order id="1058" date="2026-03-04" currency="SEK">
    <country>Sweden</country>
    <line product="Matcha" quantity="1" price="266.70"/>
    <line product="Strainer" quantity="2" price="66.70"/>
  </order>
  <order id="1059" date="2026-03-05" currency="SEK">
    <country>Sweden</country>
    <line product="Matcha" quantity="1" price="266.70"/>
    <line product="Assam" quantity="1" price="77.80"/>
    <note>Leave at the back door</note>
  </order>
  <order id="1060" date="2026-03-07" currency="EUR">
    <country>Germany</country>
    <line product="Oolong" quantity="3" price="14.00"/>
    <line product="Sencha" quantity="1" price="9.50"/>
  </order>
  <order id="1061" date="2026-03-09" currency="EUR">
    <country>Germany</country>
    <line product="Strainer" quantity="5" price="6.00"/>
    <line product="Sencha" quantity="1" price="9.50"/>
  </order>
  <order id="1062" date="2026-03-10" currency="EUR">
    <country>Germany</country>
    <line product="Rooibos" quantity="1" price="5.50"/>
  </order>
  <order id="1063" date="2026-03-10" currency="EUR">
    <country>France</country>
    <line product="Assam" quantity="5" price="7.00"/>
    <line product="Teapot" quantity="1" price="42.00"/>
  </order>
  <order id="1064" date="2026-03-11" currency="SEK">
    <country>Sweden</country>
    <line product="Rooibos" quantity="1" price="61.10"/>
    <line product="Oolong" quantity="1" price="155.60"/>
    <line product="Strainer" quantity="1" price="66.70"/>
  </order>
  <order id="1065" date="2026-03-11" currency="SEK">
    <country>Sweden</country>
    <line product="Oolong" quantity="2" price="155.60"/>
  </order>
  <order id="1066" date="2026-03-13" currency="EUR">
    <country>France</country>
    <line product="Rooibos" quantity="1" price="5.50"/>
  </order>
  <order id="1067" date="2026-03-14" currency="GBP">
    <country>United Kingdom</country>
    <line product="Sencha" quantity="5" price="8.10"/>
  </order>
  <order id="1068" date="2026-03-15" currency="NOK">
    <country>Norway</country>
    <line product="Sencha" quantity="1" price="111.80"/>
  </order>
  <order id="1069" date="2026-03-16" currency="EUR">
    <country>Germany</country>
    <line product="Oolong" quantity="5" price="14.00"/>
  </order>
  <order id="1070" date="2026-03-17" currency="CHF">
    <country>Switzerland</country>
    <line product="Rooibos" quantity="2" price="5.20"/>
    <line product="Assam" quantity="2" price="6.60"/>
  </order>
  <order id="1071" date="2026-03-19" currency="SEK">
    <country>Sweden</country>
    <line product="Oolong" quantity="1" price="155.60"/>
  </order>
  <order id="1072" date="2026-03-20" currency="EUR">
    <country>France</country>
    <line product="Oolong" quantity="1" price="14.00"/>
  </order>
  <order id="1073" date="2026-03-20" currency="CHF">
    <country>Switzerland</country>
    <line product="Matcha" quantity="1" price="22.60"/>
  </order>
  <order id="1074" date="2026-03-20" currency="EUR">
    <country>Germany</country>
    <line product="Rooibos" quantity="1" price="5.50"/>
  </order>
  <order id="1075" date="2026-03-21" currency="NOK">
    <country>Norway</country>
    <line product="Oolong" quantity="1" price="164.70"/>
    <line product="Matcha" quantity="1" price="282.40"/>
  </order>
  <order id="1076" date="2026-03-22" currency="PLN">
    <country>Poland</country>
    <line product="Oolong" quantity="1" price="60.90"/>
  </order>
  <order id="1077" date="2026-03-23" currency="EUR">
    <country>Germany</country>
    <line product="Teapot" quantity="2" price="42.00"/>
    <line product="Oolong" quantity="5" price="14.00"/>
  </order>
  <order id="1078" date="2026-03-24" currency="EUR">
    <country>France</country>
    <line product="Teapot" quantity="1" price="42.00"/>
    <line product="Assam" quantity="5" price="7.00"/>
    <line product="Oolong" quantity="1" price="14.00"/>
  </order>
  <order id="1079" date="2026-03-25" currency="EUR">
    <country>Germany</country>
    <line product="Teapot" quantity="2" price="42.00"/>
  </order>
  <order id="1080" date="2026-03-26" currency="GBP">
    <country>United Kingdom</country>
    <line product="Rooibos" quantity="1" price="4.70"/>
  </order>
</orders>
