//! `xqdf` on a pseudo-terminal.

#![cfg(unix)]

use std::process::Command;

use crate::cli::{Folder, XQDF, python_has};

/// Runs its arguments on a terminal of 50 columns that passes bytes unchanged, and prints what arrives there.
const SCRIPT: &str = "
import contextlib, fcntl, os, struct, subprocess, sys, termios, tty
screen, terminal = os.openpty()
tty.setraw(terminal)
fcntl.ioctl(terminal, termios.TIOCSWINSZ, struct.pack('4H', 24, 50, 0, 0))
# With no TERM there is no progress bar, whose escapes would hide those of the data.
child = subprocess.Popen(sys.argv[1:], stdout=terminal, stderr=terminal, env={**os.environ, 'TERM': 'dumb'})
os.close(terminal)
with contextlib.suppress(OSError):
    while shown := os.read(screen, 4096):
        sys.stdout.buffer.write(shown)
sys.exit(child.wait())
";

fn on_terminal(folder: &Folder, arguments: &[&str], status: i32) -> String {
    let mut python = Command::new("python3");
    let output = python.args(["-c", SCRIPT]).arg(&*XQDF).args(arguments).current_dir(folder.0.path()).output().unwrap();
    let screen = String::from_utf8(output.stdout).unwrap();
    assert_eq!(
        output.status.code(),
        Some(status),
        "{arguments:?}: {screen}{}",
        String::from_utf8_lossy(&output.stderr)
    );
    screen
}

#[test]
fn control_characters_are_shown_and_not_obeyed() {
    if !python_has("termios") {
        return;
    }
    let folder = Folder::with(&[
        ("d.xml", "<r><i>a\u{9b}2J\u{202e}b</i><i/></r>"),
        ("n.xml", "<r xmlns='urn:\u{202e}'/>"),
        ("\u{1b}[2J.xml", "\n<?xml version='1.0'?><r/>"),
    ]);
    let check = |arguments: &[&str], status, shown: &str| {
        let screen = on_terminal(&folder, arguments, status);
        assert!(screen.contains(shown), "{arguments:?}: {screen:?}");
        assert!(!screen.contains(['\u{1b}', '\u{9b}', '\u{202e}', '\r']), "{arguments:?}: {screen:?}");
    };
    for format in ["items", "text", "xml", "table", "csv", "ndjson"] {
        check(&["query", "//i", "d.xml", "--format", format], 0, "2J\\u202eb");
    }
    check(&["query", "//i", "d.xml", "--format", "text"], 0, "a\\u009b2J");
    check(&["paths", "d.xml"], 0, "\\u009b");
    check(&["sql", "SELECT chr(13) || chr(27) AS \"\u{1b}c\"", "--format", "csv"], 0, "\\u001bc\n\"'\\u000d\\u001b\"");
    check(&["explain", "--stage", "sql", "/r[. = '\u{202e}']"], 0, "\\u202e");
    check(&["query", "//i[. > 1]", "d.xml"], 1, "FORG0001");
    check(&["query", "/r", "n.xml"], 0, "urn:\\u202e");
    check(&["query", "/r", "\u{1b}[2J.xml"], 0, "warning: \\u001b[2J.xml");
    check(&["query", "/r", "\u{1b}c.xml"], 1, "error: \\u001bc.xml");
    check(&["query", "/r", "--\u{9b}2J\u{1b}c.xml"], 2, "unexpected argument");
    assert_eq!(folder.out(&["query", "//i/text()", "d.xml", "--format", "text"]), "a\u{9b}2J\u{202e}b\n");
}

#[test]
fn binary_formats_are_refused() {
    if !python_has("termios") {
        return;
    }
    let folder = Folder::with(&[]);
    for format in ["parquet", "arrow"] {
        for command in [["sql", "SELECT 1"], ["query", "1"], ["table", "unread.xml"], ["paths", "unread.xml"]] {
            assert!(on_terminal(&folder, &[&command[..], &["--format", format]].concat(), 2).contains("-o FILE"));
        }
    }
    assert_eq!(on_terminal(&folder, &["sql", "SELECT 1", "-o", "o.parquet"], 0), "");
}

#[test]
fn the_default_is_a_table_that_fits() {
    if !python_has("termios") {
        return;
    }
    let shown = |sql| on_terminal(&Folder::with(&[]), &["sql", sql], 0);
    let words = "five six ".repeat(5);
    let rule = |left, right| format!("{}─┼─{}", "─".repeat(left), "─".repeat(right));
    assert_eq!(
        shown("SELECT 10 AS n, repeat('five six ', 5) || 'end' || chr(10) || 'more' AS text"),
        format!(" n │ text\n{}\n10 │ {words}\n   │ end\n   │ more\n(1 row)\n", rule(2, 45))
    );
    let [a, b, c] = ["a", "b", "c"].map(|letter| letter.repeat(30));
    assert_eq!(
        shown("SELECT repeat('a', 30) AS a, repeat('b', 30) AS b, repeat('c', 30) AS c"),
        format!("{}\na │ {a}\nb │ {b}\nc │ {c}\n(1 row)\n", rule(1, 46))
    );
}
