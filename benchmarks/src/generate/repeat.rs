//! Large files from small real ones.

use std::io::{self, BufWriter, Write};

/// Ids of one copy differ by this from those of the next.
const ID_STEP: u64 = 10_000_000_000;

/// Writes `sample` with its `records` repeated up to about `bytes`, and gives the number of copies. A number after one of
/// `id_marks` is new in each copy.
pub fn repeated(out: impl Write, sample: &str, records: &[&str], id_marks: &[&str], bytes: u64) -> io::Result<u64> {
    let starts = records.iter().flat_map(|name| [format!("<{name} "), format!("<{name}>")]);
    let start = starts.filter_map(|tag| sample.find(&tag)).min();
    let end = records.iter().filter_map(|name| Some(sample.rfind(&format!("</{name}>"))? + name.len() + 3)).max();
    let (start, end) = start.zip(end).ok_or_else(|| io::Error::other("the sample has no such records"))?;
    let mut ids =
        Vec::from_iter(id_marks.iter().flat_map(|mark| sample.match_indices(mark).map(|(at, _)| at + mark.len())));
    ids.retain(|&at| (start..end).contains(&at) && sample.as_bytes()[at].is_ascii_digit());
    ids.sort_unstable();

    let (mut out, copies) = (BufWriter::new(out), (bytes / (end - start) as u64).max(1));
    out.write_all(&sample.as_bytes()[..start])?;
    for copy in 0..copies {
        let mut done = start;
        for &at in &ids {
            let length = sample[at..].bytes().take_while(u8::is_ascii_digit).count();
            let id: u64 = sample[at..at + length].parse().map_err(io::Error::other)?;
            write!(out, "{}{}", &sample[done..at], id + copy * ID_STEP)?;
            done = at + length;
        }
        writeln!(out, "{}", &sample[done..end])?;
    }
    out.write_all(&sample.as_bytes()[end..])?;
    out.flush().map(|()| copies)
}
