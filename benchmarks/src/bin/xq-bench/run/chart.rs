//! The warm speed-ups as bars that rise or fall from 1×, on a logarithmic scale.

use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::report::Results;
use crate::Result;
use crate::markdown::{factor, grouped};
use crate::measure::{STOP, Time, against_faster_peer, mean_speedup};
use crate::suite::{self, Set};

const SIZE: (u32, u32) = (920, 420);
/// The edges of the area with the bars.
const LEFT: i32 = 60;
const RIGHT: i32 = 910;
const TOP: i32 = 80;
const BOTTOM: i32 = 365;

// There is no background. Colours of middle lightness can be read on a white page and on a black one.
const INK: RGBColor = RGBColor(118, 125, 134);
const AHEAD: RGBColor = RGBColor(47, 129, 214);
const BEHIND: RGBColor = RGBColor(217, 104, 28);

struct Bar<'a> {
    name: &'a str,
    set: Set,
    ours: Time,
    theirs: Time,
}

impl Bar<'_> {
    fn speedup(&self) -> f64 {
        self.theirs.at_least() / self.ours.at_least()
    }

    fn label(&self) -> String {
        let number = match self.speedup() {
            speedup @ 10.0.. => grouped(speedup.round() as u64),
            speedup @ 1.0.. => format!("{speedup:.1}"),
            speedup => format!("{speedup:.2}"),
        };
        match (self.ours, self.theirs) {
            (Time::Stopped, Time::Stopped) => "–".into(),
            (Time::Stopped, _) => format!("<{number}"),
            (_, Time::Stopped) => format!(">{number}"),
            _ => number,
        }
    }
}

/// The chart as SVG.
pub fn draw(results: &Results) -> Result<String> {
    let judged = results.queries.iter().filter(|query| suite::is_judged(&query.name));
    let bars = judged.filter_map(|query| {
        let (ours, theirs) = against_faster_peer(query.warm.as_ref()?);
        Some(Bar { name: query.name.trim_start_matches("XMark-"), set: query.set, ours, theirs })
    });
    let bars: Vec<_> = bars.collect();
    let mut svg = String::new();
    {
        let canvas = Canvas(SVGBackend::with_string(&mut svg, SIZE).into_drawing_area());
        let title = format!("Speed-up of xqdf over the faster of {}", results.engines[1..].join(" and "));
        canvas.text(&title, (LEFT, 18), HPos::Left, 22)?;
        let mean = mean_speedup(bars.iter().map(|bar| (bar.ours, bar.theirs))).map_or("–".into(), factor);
        let subtitle = format!(
            "Warm, on {} MB of XML. Geometric mean {mean}, without the pale bars, which are against the stop at {} s.",
            grouped(results.document_bytes / 1_000_000),
            STOP.as_secs()
        );
        canvas.text(&subtitle, (LEFT, 44), HPos::Left, 16)?;
        canvas.plot(&bars)?;
        canvas.0.present()?;
    }
    Ok(svg)
}

struct Canvas<'a>(DrawingArea<SVGBackend<'a>, Shift>);

impl Canvas<'_> {
    fn plot(&self, bars: &[Bar]) -> Result<()> {
        let powers = || bars.iter().map(|bar| bar.speedup().log10());
        // The margin below is for the lowest bar's label.
        let lowest = (powers().fold(0.0, f64::min) - 0.25).floor();
        let highest = powers().fold(1.0, f64::max).ceil();
        let y = |power: f64| BOTTOM - ((power - lowest) / (highest - lowest) * f64::from(BOTTOM - TOP)).round() as i32;
        for power in lowest as i32..=highest as i32 {
            let height = y(power.into());
            self.line(LEFT, RIGHT, height, if power == 0 { 1.0 } else { 0.25 })?;
            let decimals = power.min(0).unsigned_abs() as usize;
            self.text(&format!("{:.decimals$}×", 10_f64.powi(power)), (LEFT - 6, height), HPos::Right, 15)?;
        }

        let mut left = LEFT;
        let width = (RIGHT - LEFT) / bars.len().max(1) as i32;
        for group in bars.chunk_by(|a, b| a.set == b.set) {
            let start = left;
            for bar in group {
                let (middle, end) = (left + width / 2, y(bar.speedup().log10()));
                let (colour, label_offset) = if bar.speedup() > 1.0 { (AHEAD, -9) } else { (BEHIND, 11) };
                let colour = colour.mix(if bar.ours.speedup(bar.theirs).is_some() { 1.0 } else { 0.45 });
                let corners = [(middle - width / 3, y(0.0)), (middle + width / 3, end)];
                self.0.draw(&Rectangle::new(corners, colour.filled()))?;
                self.text(&bar.label(), (middle, end + label_offset), HPos::Center, 15)?;
                self.text(bar.name, (middle, BOTTOM + 14), HPos::Center, 15)?;
                left += width;
            }
            self.line(start + 4, left - 4, BOTTOM + 27, 1.0)?;
            let caption = if group[0].set == Set::Paper { "the paper" } else { "XMark" };
            self.text(caption, (start.midpoint(left), BOTTOM + 40), HPos::Center, 16)?;
        }
        Ok(())
    }

    fn line(&self, left: i32, right: i32, height: i32, opacity: f64) -> Result<()> {
        Ok(self.0.draw(&PathElement::new([(left, height), (right, height)], INK.mix(opacity)))?)
    }

    fn text(&self, text: &str, at: (i32, i32), side: HPos, size: u32) -> Result<()> {
        let style = ("sans-serif", size).into_font().color(&INK).pos(Pos::new(side, VPos::Center));
        Ok(self.0.draw_text(text, &style, at)?)
    }
}

#[cfg(test)]
mod tests {
    use super::super::report::tests::results;
    use super::*;
    use Time::{Millis, Stopped};

    #[test]
    fn a_loss_hangs_below_the_line_on_which_a_gain_stands() {
        let times = [[Millis(1.0), Millis(100.0), Stopped], [Millis(10.0), Millis(2.0), Millis(1.0)]];
        let svg = draw(&results(&times)).unwrap();
        let document = roxmltree::Document::parse(&svg).unwrap();
        let bars = document.descendants().filter(|node| node.has_tag_name("rect"));
        let bars = bars.map(|bar| ["y", "height"].map(|name| bar.attribute(name).unwrap().parse::<i32>().unwrap()));
        let [[gain_top, gain], [loss_top, loss]] = bars.collect::<Vec<_>>()[..] else { panic!("{svg}") };
        assert_eq!(gain_top + gain, loss_top);
        assert!((gain - 2 * loss).abs() <= 2, "100× is {gain} high, and 0.1× is {loss}");
    }
}
