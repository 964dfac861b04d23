//! Runs the code cells of `tour.ipynb` without Jupyter, and prints what they show as one HTML page.

use xq_datafusion::notebook::Figure;

include!(concat!(env!("OUT_DIR"), "/cells.rs"));

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    std::env::set_current_dir(env!("CARGO_MANIFEST_DIR"))?;
    println!("<!DOCTYPE html>\n<meta charset=\"utf-8\">\n<title>A tour of xq-datafusion</title>");
    println!("<style>th, td {{ padding: 0.2em 0.6em }}</style>");
    for figure in run_cells().await? {
        println!("{}\n<hr>", figure.markup());
    }
    Ok(())
}

/// Pictures are only counted, so that a new rewrite rule does not call for a run in the kernel.
#[tokio::test]
async fn the_cells_give_the_tables_that_the_notebook_shows() {
    let notebook: serde_json::Value = serde_json::from_str(include_str!("tour.ipynb")).unwrap();
    let outputs = notebook["cells"].as_array().unwrap().iter().filter_map(|cell| cell["outputs"].as_array()).flatten();
    let saved: Vec<_> =
        outputs.filter_map(|output| output.get("data")).filter(|data| data.get("text/plain").is_none()).collect();
    let figures = run_cells().await.unwrap();
    assert_eq!(figures.len(), saved.len(), "run_notebook.py renews the notebook's outputs");
    for (figure, data) in figures.iter().zip(saved) {
        match data["text/html"].as_array() {
            Some(lines) => {
                let table: String = lines.iter().map(|line| line.as_str().unwrap()).collect();
                assert_eq!(figure.markup(), table.trim_end(), "run_notebook.py renews the notebook's outputs");
            }
            None => assert!(figure.markup().starts_with("<svg") && data.get("image/svg+xml").is_some()),
        }
    }
}
