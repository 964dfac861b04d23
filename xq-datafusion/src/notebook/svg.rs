//! Plans as an SVG picture. The `layout` crate places the boxes; its own SVG is too loose for plans of this height.

use itertools::Itertools;
use layout::core::base::Orientation;
use layout::core::format::{ClipHandle, RenderBackend};
use layout::core::geometry::{Point, Position};
use layout::core::style::StyleAttr;
use layout::std_shapes::shapes::{Arrow, Element, ShapeKind};
use layout::topo::layout::VisualGraph;
use xq_compiler::{Diagram, Operator, Role};

use super::Escaped;

const FONT_SIZE: f64 = 11.0;
/// The advance of a character, which is much the same in all monospaced fonts.
const CHARACTER_WIDTH: f64 = 0.61 * FONT_SIZE;
const LINE_HEIGHT: f64 = 13.0;
const LINE_LENGTH: usize = 26;
const PADDING: Point = Point { x: 12.0, y: 5.0 };
const GAP: Point = Point { x: 16.0, y: 10.0 };
const MARGIN: f64 = 16.0;
const HEADING_HEIGHT: f64 = 36.0;
const HEADING_WIDTH: f64 = 260.0;
/// A wider picture shrinks to this, as far as its text stays legible. Past that, the page scrolls.
const PAGE_WIDTH: f64 = 1000.0;
const MIN_SCALE: f64 = 0.75;

pub(super) fn side_by_side(diagrams: [(&str, &Diagram); 2]) -> String {
    let (mut body, mut width, mut height) = (String::new(), MARGIN, 0.0_f64);
    for (title, diagram) in diagrams {
        let (shapes, size) = draw(diagram);
        let panel = size.x.max(HEADING_WIDTH);
        body += &format!(
            "<text x=\"{:.0}\" y=\"22\" font-family=\"sans-serif\" font-size=\"14\" font-weight=\"bold\">\
             {title}: {} operators</text>\n<g transform=\"translate({:.0} {HEADING_HEIGHT})\">\n{shapes}</g>\n",
            width + panel / 2.0,
            diagram.operators.len(),
            width + (panel - size.x) / 2.0,
        );
        width += panel + MARGIN;
        height = height.max(HEADING_HEIGHT + size.y + MARGIN);
    }
    let shown = Point::new(width, height).scale((PAGE_WIDTH / width).clamp(MIN_SCALE, 1.0));
    format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{:.0}\" height=\"{:.0}\" \
         viewBox=\"0 0 {width:.0} {height:.0}\" font-family=\"monospace\" font-size=\"{FONT_SIZE}\" \
         text-anchor=\"middle\">\n<rect width=\"100%\" height=\"100%\" fill=\"white\"/>\n{body}</svg>",
        shown.x, shown.y
    )
}

/// The shapes of one plan, with its root at the top, and their extent.
fn draw(diagram: &Diagram) -> (String, Point) {
    let mut graph = VisualGraph::new(Orientation::TopToBottom);
    // The crate's check for cycles takes exponential time on shared sub-plans.
    graph.dag.set_validate(false);
    let labels = diagram.operators.iter().map(|operator| wrap(&operator.label)).collect_vec();
    let nodes = labels.iter().map(|lines| graph.add_node(element(lines))).collect_vec();
    // Readers first, so that the search for a cycle that each new edge starts has nowhere to go.
    for (operator, &node) in diagram.operators.iter().zip(&nodes).rev() {
        for &input in &operator.inputs {
            graph.add_edge(Arrow::simple(""), node, nodes[input]);
        }
    }
    let mut edges = Edges::default();
    graph.do_it(false, false, false, &mut edges);

    let mut shapes = format!("<path fill=\"none\" stroke=\"#667\" d=\"{}\"/>\n", edges.0);
    for ((operator, lines), &node) in diagram.operators.iter().zip(&labels).zip(&nodes) {
        shapes += &labelled_box(operator, lines, graph.pos(node));
    }
    let corners = graph.iter_nodes().map(|node| graph.pos(node).bbox(true).1);
    (shapes, corners.fold(Point::zero(), |a, b| Point::new(a.x.max(b.x), a.y.max(b.y))))
}

/// Breaks a label between words. A word that is longer than a line keeps its length.
fn wrap(label: &str) -> Vec<String> {
    let join = |line: String, word: String| match line.chars().count() + word.chars().count() < LINE_LENGTH {
        true => Ok(format!("{line} {word}")),
        false => Err((line, word)),
    };
    label.lines().flat_map(|line| line.split_whitespace().map(str::to_owned).coalesce(join)).collect()
}

fn element(lines: &[String]) -> Element {
    let characters = lines.iter().map(|line| line.chars().count()).max().unwrap_or(0);
    let size = Point::new(characters as f64 * CHARACTER_WIDTH, lines.len() as f64 * LINE_HEIGHT).add(PADDING);
    let mut element = Element::create(ShapeKind::new_box(""), StyleAttr::simple(), Orientation::TopToBottom, size);
    element.pos = Position::new(Point::zero(), size, Point::zero(), GAP);
    element
}

fn labelled_box(operator: &Operator, lines: &[String], position: Position) -> String {
    let fill = match operator.role {
        Role::Table => "#d5ecd4",
        Role::Join => "#cfe2f7",
        Role::Blocking => "#fbd5a5",
        Role::Other => "#f4f4f4",
    };
    let (corner, size) = (position.bbox(false).0, position.size(false));
    let mut shapes = format!(
        "<rect x=\"{:.1}\" y=\"{:.1}\" width=\"{:.1}\" height=\"{:.1}\" rx=\"4\" fill=\"{fill}\" stroke=\"#99a\"/>",
        corner.x, corner.y, size.x, size.y
    );
    for (index, line) in lines.iter().enumerate() {
        let baseline = corner.y + (index + 1) as f64 * LINE_HEIGHT;
        shapes += &format!("<text x=\"{:.1}\" y=\"{baseline:.1}\">{}</text>", position.center().x, Escaped(line));
    }
    shapes + "\n"
}

/// Takes the curves of the edges from the layout, as the data of one SVG path, and nothing else.
#[derive(Default)]
struct Edges(String);

impl RenderBackend for Edges {
    fn draw_arrow(
        &mut self,
        path: &[(Point, Point)],
        _: bool,
        _: (bool, bool),
        _: &StyleAttr,
        _: Option<String>,
        _: &str,
    ) {
        for (index, (a, b)) in path.iter().enumerate() {
            // The first pair is the start and its control point. Each other is a control point and an end.
            let (before, between) = match index {
                0 => ("M", "C"),
                1 => ("", ""),
                _ => ("S", ""),
            };
            self.0 += &format!("{before}{:.1} {:.1} {between}{:.1} {:.1} ", a.x, a.y, b.x, b.y);
        }
    }

    fn draw_rect(&mut self, _: Point, _: Point, _: &StyleAttr, _: Option<String>, _: Option<ClipHandle>) {}

    fn draw_line(&mut self, _: Point, _: Point, _: &StyleAttr, _: Option<String>) {}

    fn draw_circle(&mut self, _: Point, _: Point, _: &StyleAttr, _: Option<String>) {}

    fn draw_text(&mut self, _: Point, _: &str, _: &StyleAttr) {}

    fn create_clip(&mut self, _: Point, _: Point, _: usize) -> ClipHandle {
        0
    }
}
