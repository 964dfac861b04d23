//! `XMLTABLE` over a column gives the rows that PostgreSQL's does, on a server that is started on loopback.

use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use crate::cli::Folder;
use crate::skipping::skip;

const VALUES: &str = r#"VALUES
    (1, '<order n="7" day="2024-02-29" paid="true"><name> Ann  &amp; Bo </name><blank/><!--rush--><line sku="A"><qty>2</qty><price>1.25</price><note>a <b>bold</b> é</note></line><line sku="B"><qty> 1 </qty><price>10.5</price></line></order>'),
    (2, '<?xml version="1.0"?><order n="8" paid="0"><name><![CDATA[<Cy>]]></name><line sku="C"/></order>'),
    (3, NULL),
    (4, '<order/>'),
    (5, '<order xmlns="urn:shop"><line><qty>7</qty></line></order>')"#;

struct Server {
    programs: PathBuf,
    folder: Folder,
    port: String,
}

impl Server {
    fn start() -> Option<Self> {
        let versions = std::fs::read_dir("/usr/lib/postgresql")
            .into_iter()
            .flatten()
            .map(|entry| entry.unwrap().path().join("bin"));
        let on_path = Vec::from_iter(std::env::split_paths(&std::env::var_os("PATH").unwrap()));
        let Some(programs) = versions.chain(on_path).find(|folder| folder.join("initdb").is_file()) else {
            skip("there is no PostgreSQL server");
            return None;
        };
        let port = std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port().to_string();
        let server = Self { programs, folder: Folder::with(&[]), port };
        assert!(server.folder.shell("chmod 777 .").status.success());
        let options =
            format!("-c listen_addresses=127.0.0.1 -c port={} -c unix_socket_directories= -c fsync=off", server.port);
        for (program, arguments) in [
            ("initdb", &["-D", "data", "-U", "test", "-A", "trust", "-E", "UTF8", "--locale", "C", "--no-sync"][..]),
            ("pg_ctl", &["-D", "data", "-l", "log", "-w", "-o", &options, "start"]),
        ] {
            let output = server.run(program, arguments);
            assert!(output.status.success(), "{program}: {}", String::from_utf8_lossy(&output.stderr));
        }
        Some(server)
    }

    /// The server refuses to run as root.
    fn run(&self, program: &str, arguments: &[&str]) -> Output {
        let (mut command, program) = (Command::new("env"), self.programs.join(program));
        if self.folder.0.path().metadata().unwrap().uid() == 0 {
            command.args(["setpriv", "--reuid", "nobody", "--regid", "nogroup", "--clear-groups"]);
        }
        command
            .arg(program)
            .args(arguments)
            .current_dir(self.folder.0.path())
            .env("PGCLIENTENCODING", "UTF8")
            .output()
            .unwrap()
    }

    /// The rows as CSV, or `None` for an error.
    fn rows(&self, query: &str) -> Option<String> {
        let copy = format!(
            "COPY (WITH t AS (SELECT id, body::xml FROM ({VALUES}) AS v (id, body)) {query}) TO STDOUT CSV HEADER"
        );
        let output =
            self.run("psql", &["-X", "-h", "127.0.0.1", "-p", &self.port, "-U", "test", "-d", "postgres", "-c", &copy]);
        let rows = String::from_utf8(output.stdout).unwrap().replace(",t\n", ",true\n").replace(",f\n", ",false\n");
        output.status.success().then_some(rows)
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.run("pg_ctl", &["-D", "data", "-m", "immediate", "stop"]);
    }
}

#[test]
fn xmltable_over_a_column_agrees_or_the_docs_say_why() {
    let Some(server) = Server::start() else { return };
    let docs = std::fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join("../docs/sql.md")).unwrap();
    let mut lines = include_str!("../postgres/xmltable.txt")
        .lines()
        .filter(|line| !line.is_empty() && !line.starts_with('#'))
        .peekable();
    let sorted = |rows: &str| {
        let mut lines = Vec::from_iter(rows.lines().map(str::to_owned));
        lines[1..].sort();
        lines
    };
    let (mut with_rows, mut faults) = (0, Vec::new());
    while let Some(case) = lines.next() {
        let query = format!("SELECT id, x.* FROM t {case}");
        let ran = server.folder.run(&[
            "sql",
            &format!("CREATE TABLE t (id INT, body TEXT) AS {VALUES}; {query}"),
            "--csv-raw",
        ]);
        let (ours, theirs) = ((ran.status == 0).then(|| sorted(&ran.out)), server.rows(&query).as_deref().map(sorted));
        let is_right = match lines.next_if(|line| line.starts_with("differs ")) {
            Some(reason) => {
                let gives = lines.next().unwrap().strip_prefix("gives ").unwrap();
                ours != theirs
                    && docs.contains(&reason["differs ".len()..])
                    && (ran.out.contains(gives) || ran.err.contains(gives))
            }
            None => ours == theirs,
        };
        with_rows += usize::from(ours == theirs && ours.as_ref().is_some_and(|lines| lines.len() > 1));
        faults.extend((!is_right).then(|| format!("{case}\nxqdf       {ours:?} {}\nPostgreSQL {theirs:?}", ran.err)));
    }
    assert!(faults.is_empty() && with_rows >= 40, "{with_rows} agree in rows\n{}", faults.join("\n\n"));
}
