//! The code pages of DOS, which `encoding_rs` lacks because browsers do.

#[derive(PartialEq, Eq)]
pub(crate) struct CodePage {
    pub name: &'static str,
    /// The characters of the bytes from 128 on. The others are ASCII.
    upper: &'static str,
}

pub(crate) static IBM_437: CodePage = CodePage {
    name: "IBM437",
    upper: "ÇüéâäàåçêëèïîìÄÅÉæÆôöòûùÿÖÜ¢£¥₧ƒáíóúñÑªº¿⌐¬½¼¡«»░▒▓│┤╡╢╖╕╣║╗╝╜╛┐\
            └┴┬├─┼╞╟╚╔╩╦╠═╬╧╨╤╥╙╘╒╓╫╪┘┌█▄▌▐▀αßΓπΣσµτΦΘΩδ∞φε∩≡±≥≤⌠⌡÷≈°∙·√ⁿ²■\u{A0}",
};

static IBM_850: CodePage = CodePage {
    name: "IBM850",
    upper: "ÇüéâäàåçêëèïîìÄÅÉæÆôöòûùÿÖÜø£Ø×ƒáíóúñÑªº¿®¬½¼¡«»░▒▓│┤ÁÂÀ©╣║╗╝¢¥┐\
            └┴┬├─┼ãÃ╚╔╩╦╠═╬¤ðÐÊËÈıÍÎÏ┘┌█▄¦Ì▀ÓßÔÒõÕµþÞÚÛÙýÝ¯´\u{AD}±‗¾¶§÷¸°¨·¹³²■\u{A0}",
};

static IBM_852: CodePage = CodePage {
    name: "IBM852",
    upper: "ÇüéâäůćçłëŐőîŹÄĆÉĹĺôöĽľŚśÖÜŤťŁ×čáíóúĄąŽžĘę¬źČş«»░▒▓│┤ÁÂĚŞ╣║╗╝Żż┐\
            └┴┬├─┼Ăă╚╔╩╦╠═╬¤đĐĎËďŇÍÎě┘┌█▄ŢŮ▀ÓßÔŃńňŠšŔÚŕŰýÝţ´\u{AD}˝˛ˇ˘§÷¸°¨˙űŘř■\u{A0}",
};

impl CodePage {
    /// `label` is in lower case, without `-` and `_`.
    pub fn named(label: &str) -> Option<&'static Self> {
        let number = label.trim_start_matches("ibm").trim_start_matches("cp");
        [&IBM_437, &IBM_850, &IBM_852].into_iter().find(|page| page.name.strip_prefix("IBM") == Some(number))
    }

    pub fn table(&self) -> [char; 256] {
        let mut upper = self.upper.chars();
        std::array::from_fn(|byte| if byte < 128 { char::from(byte as u8) } else { upper.next().unwrap_or_default() })
    }
}
