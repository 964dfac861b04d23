//! Turns the code cells of `tour.ipynb` into the function that `tour.rs` runs.

use std::error::Error;
use std::path::Path;
use std::{env, fs};

use serde_json::Value;

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed=tour.ipynb");
    let notebook: Value = serde_json::from_str(&fs::read_to_string("tour.ipynb")?)?;
    let mut code = String::from("async fn run_cells() -> Result<Vec<Figure>, Box<dyn std::error::Error>> {\n");
    code += "let mut figures = Vec::new();\n";
    for cell in notebook["cells"].as_array().ok_or("tour.ipynb has no cells")? {
        if cell["cell_type"] != "code" {
            continue;
        }
        let source = cell["source"].as_array().ok_or("a cell of tour.ipynb has no list of lines")?;
        // A line that begins with a colon is a command to the kernel.
        let lines = source.iter().filter_map(Value::as_str).filter(|line| !line.starts_with(':'));
        let mut lines: Vec<&str> = lines.map(str::trim_end).collect();
        let shown = lines.pop_if(|last| !last.ends_with(';'));
        code.extend(lines.iter().map(|line| format!("{line}\n")));
        code.extend(shown.map(|figure| format!("figures.push({figure});\n")));
    }
    code += "Ok(figures)\n}\n";
    Ok(fs::write(Path::new(&env::var("OUT_DIR")?).join("cells.rs"), code)?)
}
