//! Literals and parameters in SQL find the rows that DuckDB finds in the same table as Parquet.

use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use xq_datafusion::datafusion::common::ScalarValue;
use xq_datafusion::datafusion::prelude::{SessionConfig, SessionContext, col, lit};
use xq_datafusion::{Loader, Query, Table};

use crate::cli::{Folder, python_has};
use crate::duckdb::python;
use crate::engines::tuned_context;
use crate::floors::at_least;
use crate::property::seeds;
use crate::sessions::answer;
use crate::table_files::rows;

/// Reads a Parquet file's path and queries, separated by NUL, and prints each query's one value.
const SCRIPT: &str = "
import duckdb, sys
file, *queries = sys.stdin.read().split('\\0')
duckdb.read_parquet(file).create_view('t')
for query in queries:
    print(duckdb.sql(query).fetchall()[0][0])
";

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Exact { places: usize, most: i64 },
    Double,
    Date,
    Timestamp,
    Text,
}

const COLUMNS: [(&str, Kind); 9] = [
    ("price", Kind::Exact { places: 2, most: 2_000 }),
    ("rate", Kind::Exact { places: 7, most: 99_999_999 }),
    ("total", Kind::Exact { places: 3, most: 9_999_999_999_999 }),
    ("n", Kind::Exact { places: 0, most: 20 }),
    ("part['weight']", Kind::Exact { places: 1, most: 200 }),
    ("ratio", Kind::Double),
    ("day", Kind::Date),
    ("seen", Kind::Timestamp),
    ("name", Kind::Text),
];

fn value(random: &mut ChaCha8Rng, kind: Kind) -> String {
    let day =
        |random: &mut ChaCha8Rng| format!("2024-0{}-{:02}", random.random_range(2..4), random.random_range(25..30));
    match kind {
        Kind::Exact { places, most } => {
            format!("{:.places$}", random.random_range(-most / 4..most) as f64 / 10_f64.powi(places as i32))
        }
        Kind::Double => {
            format!("{}.{}e{}", random.random_range(-9..10), random.random_range(1..99), random.random_range(-2..3))
        }
        Kind::Date => day(random),
        Kind::Timestamp => {
            format!("{}T{}", day(random), ["00:00:00", "12:30:00", "23:59:59.5"].choose(random).unwrap())
        }
        Kind::Text => {
            ["a", "B", "é", "it's", "8.20", "8.2", " a", "a ", "10", "z%", "😀"].choose(random).copied().unwrap().into()
        }
    }
}

/// The document, and the values of each column. None is NaN, which Parquet's statistics hide from DuckDB's filters.
fn table(random: &mut ChaCha8Rng) -> (String, Vec<Vec<String>>) {
    let values = Vec::from_iter(COLUMNS.map(|(_, kind)| Vec::from_iter((0..12).map(|_| value(random, kind)))));
    let mut xml = String::from("<t>");
    for id in 0..40 {
        xml += &format!("<r id='{id}'>");
        for ((name, _), values) in COLUMNS.iter().zip(&values) {
            let value = values.get(id).unwrap_or_else(|| values.choose(random).unwrap());
            xml += &match *name {
                _ if id >= values.len() && random.random_bool(0.2) => String::new(),
                "part['weight']" => format!("<part weight='{value}'/>"),
                _ => format!("<{name}>{value}</{name}>"),
            };
        }
        xml += "</r>";
    }
    (xml + "</t>", values)
}

/// A value of the column, or one right beside it, in one of its spellings.
fn literal(random: &mut ChaCha8Rng, kind: Kind, values: &[String]) -> String {
    let value = values.choose(random).unwrap();
    let spellings = match kind {
        Kind::Exact { places: 0, .. } => vec![value.clone(), format!("{value}.0"), format!("{value}.5")],
        Kind::Exact { .. } => {
            let short = value.parse::<f64>().unwrap().to_string();
            vec![value.clone(), short.clone(), short, format!("{value}0"), format!("{value}4"), format!("{value}9")]
        }
        Kind::Double => vec![value.clone(), value.parse::<f64>().unwrap().to_string()],
        Kind::Date => vec![format!("'{value}'"), format!("DATE '{value}'"), format!("TIMESTAMP '{value} 12:00:00'")],
        Kind::Timestamp => {
            let day = &value[..10];
            vec![
                format!("'{value}'"),
                format!("TIMESTAMP '{}'", value.replace('T', " ")),
                format!("DATE '{day}'"),
                format!("'{day}'"),
            ]
        }
        Kind::Text => vec![format!("'{}'", value.replace('\'', "''"))],
    };
    spellings.choose(random).unwrap().clone()
}

/// With a `?` for each literal, which is added to `literals`.
fn condition(random: &mut ChaCha8Rng, values: &[Vec<String>], literals: &mut Vec<String>) -> String {
    let column = random.random_range(0..COLUMNS.len());
    let (name, kind) = COLUMNS[column];
    let mut forms = vec![
        "@ = ?",
        "@ = ?",
        "? = @",
        "@ <> ?",
        "@ < ?",
        "@ <= ?",
        "@ > ?",
        "@ >= ?",
        "? > @",
        "@ IN (?, ?)",
        "@ IN (?, ?, ?, ?, ?)",
        "@ NOT IN (?, ?)",
        "@ BETWEEN ? AND ?",
        "@ NOT BETWEEN ? AND ?",
        "(@ IS DISTINCT FROM ?)",
        "@ IN (SELECT @ FROM t WHERE @ <= ?)",
        "(CASE WHEN @ >= ? THEN 1 ELSE 0 END) = 1",
    ];
    if let Kind::Exact { .. } = kind {
        forms.extend([
            "@ + 0.1 = ? + 0.1",
            "@ * 1.1 >= ? * 1.1",
            "-@ <= 0 - ?",
            "coalesce(@, 0.1) = ?",
            "abs(@ - ?) <= 0.1",
        ]);
    }
    let form = forms.choose(random).unwrap();
    literals.extend(form.matches('?').map(|_| literal(random, kind, &values[column])));
    form.replace('@', name)
}

struct Case {
    inline: String,
    /// With `$1` and so on.
    open: String,
    literals: Vec<String>,
}

fn case(random: &mut ChaCha8Rng, values: &[Vec<String>]) -> Case {
    let mut literals = Vec::new();
    let mut filter = condition(random, values, &mut literals);
    if random.random_bool(0.3) {
        filter =
            format!("{filter} {} {}", ["AND", "OR"].choose(random).unwrap(), condition(random, values, &mut literals));
    }
    // A bit for each row that is found.
    let sql = format!("SELECT coalesce(sum(CAST(1 AS BIGINT) << id), 0) AS found FROM t WHERE {filter}");
    let filled = |parts: Vec<String>| parts.iter().fold(sql.clone(), |sql, part| sql.replacen('?', part, 1));
    Case {
        inline: filled(literals.clone()),
        open: filled((1..=literals.len()).map(|n| format!("${n}")).collect()),
        literals,
    }
}

/// Plain, prepared, prepared with parameters of their literals' types, and with those bound to a `DataFrame`.
async fn in_library(context: &SessionContext, case: &Case) -> xq_datafusion::Result<Vec<String>> {
    let (mut found, literals) = (answer(context, &case.inline).await?, case.literals.join(", "));
    context.sql(&format!("PREPARE p AS {}", case.inline)).await?;
    found.extend(answer(context, "EXECUTE p").await?);
    context.sql("DEALLOCATE p").await?;

    let named = Vec::from_iter(case.literals.iter().enumerate().map(|(n, literal)| format!("{literal} AS v{n}")));
    let row = context.sql(&format!("SELECT {}", named.join(", "))).await?.collect().await?.remove(0);
    let values = Vec::from_iter(row.columns().iter().map(|column| ScalarValue::try_from_array(column, 0).unwrap()));
    let types = Vec::from_iter(values.iter().map(|value| match value {
        ScalarValue::Int64(_) => "BIGINT",
        ScalarValue::Float64(_) => "DOUBLE",
        ScalarValue::Date32(_) => "DATE",
        ScalarValue::TimestampNanosecond(..) => "TIMESTAMP",
        _ => "TEXT",
    }));
    context.sql(&format!("PREPARE p({}) AS {}", types.join(", "), case.open)).await?;
    found.extend(answer(context, &format!("EXECUTE p({literals})")).await?);
    context.sql("DEALLOCATE p").await?;
    found.extend(rows(context.sql(&case.open).await?.with_param_values(values)?).await?);
    Ok(found)
}

/// `XQ_CASES` sets the number of tables, and `XQ_SEED` the first seed.
#[tokio::test(flavor = "multi_thread")]
async fn random_conditions_find_duckdbs_rows_plain_and_prepared() {
    if !python_has("duckdb") {
        return;
    }
    let (mut count, mut selective, mut faults) = (0, 0, Vec::new());
    for seed in seeds(2) {
        let random = &mut ChaCha8Rng::seed_from_u64(seed);
        let (xml, values) = table(random);
        let cases = Vec::from_iter((0..25).map(|_| case(random, &values)));
        let mut script = "CREATE EXTERNAL TABLE t STORED AS XML LOCATION 't.xml' OPTIONS ('rows' 'r');".to_owned();
        for (n, Case { inline, open, literals }) in cases.iter().enumerate() {
            script += &format!("{inline}; PREPARE i{n} AS {inline}; EXECUTE i{n};");
            script += &format!("PREPARE o{n} AS {open}; EXECUTE o{n}({});", literals.join(", "));
            script += &format!("{};\n", inline.replace("FROM t", "FROM 't.parquet'"));
        }
        let folder = Folder::with(&[("t.xml", &xml), ("script.sql", &script)]);
        folder.out(&["table", "t.xml", "--rows", "r", "-o", "t.parquet"]);
        let file = folder.0.path().join("t.parquet").display().to_string();
        let expected = python(SCRIPT, &cases.iter().fold(file, |input, case| input + "\0" + &case.inline));
        let printed = folder.out(&["sql", "-f", "script.sql"]);
        let printed = Vec::from_iter(printed.lines().filter(|line| *line != "found").map(str::to_owned));
        assert_eq!((expected.len(), printed.len()), (cases.len(), 4 * cases.len()));

        let (context, documents) =
            (tuned_context(SessionConfig::new()), Loader::new().parse([("t.xml", &*xml)]).unwrap());
        context.register_table("t", Table::new().rows("r").provider(&documents).unwrap()).unwrap();
        for ((case, expected), of_xqdf) in cases.iter().zip(expected).zip(printed.chunks(4)) {
            let of_library = in_library(&context, case).await.expect(&case.inline);
            if of_xqdf.iter().chain(&of_library).any(|found| *found != expected) {
                faults.push(format!(
                    "XQ_SEED={seed}\n{}\nDuckDB {expected}, xqdf {of_xqdf:?}, library {of_library:?}",
                    case.inline
                ));
            }
            count += 1;
            selective += u64::from((1..40).contains(&expected.parse::<u64>().unwrap().count_ones()));
        }
    }
    assert!(faults.is_empty(), "{} of {count} cases differ:\n\n{}", faults.len(), faults.join("\n\n"));
    at_least(65, selective, count, "found some rows and not all");
}

const PRICES: &str = "<t><r><v>8.20</v><d>8.2e0</d><big>12345678901234567.89</big></r>\
                      <r><v>1.10</v><d>1.0e300</d><big>12345678901234567.88</big></r></t>";

/// Over the table `t` of [`PRICES`].
const ANSWERS: [(&str, &str); 32] = [
    ("SELECT v FROM t WHERE v = 8.2", "8.20"),
    ("SELECT count(*) FROM XMLTABLE('//r' COLUMNS v NUMERIC(38, 18)) WHERE v = 8.2", "1"),
    ("SELECT count(*) FROM xquery('//v ! xs:decimal(.)') WHERE item IN (8.2, 1.1)", "2"),
    ("SELECT count(*) FROM xquery('//r ! map { ''f'': xs:float(big) }') WHERE f < 12345678500000000", "2"),
    ("SELECT v FROM t WHERE v = d", "8.20"),
    ("SELECT v FROM t JOIN (VALUES (8.2), (1e300)) AS k(x) ON v = x", "8.20"),
    ("SELECT count(*) FROM t JOIN (VALUES (8.2), (1e300)) AS k(v) USING (v)", "1"),
    ("SELECT v FROM t WHERE v IN (SELECT d FROM t)", "8.20"),
    ("SELECT v FROM t WHERE d IN (SELECT v FROM t)", "8.20"),
    ("SELECT v FROM t WHERE v = ANY(SELECT d FROM t)", "8.20"),
    ("SELECT v FROM t WHERE v IN (SELECT 1 UNION SELECT 8.2)", "8.20"),
    ("SELECT count(*) FROM (SELECT v FROM t UNION SELECT 8.2)", "2"),
    ("SELECT count(nullif(v, 8.2)), sum(CASE v WHEN 8.2 THEN 1 END) FROM t", "1 | 1"),
    ("SELECT max(v) FROM t HAVING sum(v) = 9.3", "8.20"),
    ("SELECT count(*) FROM t WHERE v % 0.1 = 0", "2"),
    ("SELECT count(*) FROM t WHERE v < 1e300 AND v > 1e-300 AND big > 0.5", "2"),
    ("SELECT count(*) FROM t WHERE v > 1.0 / 3 AND v <> 8.200000000000001", "2"),
    ("SELECT v FROM t WHERE d = 1e300", "1.10"),
    ("SELECT count(*) FROM (SELECT 1 AS x UNION ALL SELECT d FROM t) WHERE x * 1.1 > 1e200", "1"),
    ("SELECT CAST(1.005 AS DECIMAL(4, 2)), CAST(1e-300 AS DECIMAL(9, 2)) FROM t LIMIT 1", "1.01 | 0.00"),
    ("SELECT 1 / 3.0, arrow_typeof(v * 1.1) FROM t LIMIT 1", "0.3333333333333333 | Float64"),
    ("SELECT * FROM xquery('$x instance of xs:double', 'x', 8.2)", "true"),
    ("SELECT count(*) FROM t WHERE big = CAST('12345678901234567.89' AS DECIMAL(19, 2))", "1"),
    ("SELECT v FROM t WHERE round(v, 1) = 8.2 AND round(v, 1) = v AND round(v, 0) < 8.5", "8.20"),
    ("SELECT round(v, 1) + 1, round(v * 1.1, 1) FROM t WHERE trunc(v, 1) = 8.2 AND ceil(v) = 9.0", "9.2 | 9.0"),
    ("SELECT v FROM t WHERE (v, 1) = (8.2, 1) AND (1, v) IN ((1, 8.2), (2, 1.1))", "8.20"),
    ("SELECT v FROM cheap", "8.20"),
    ("SELECT v FROM t WHERE CAST(v AS INT) = 8 AND TRY_CAST(v AS BIGINT) <= 8", "8.20"),
    ("SELECT count(*) FROM (SELECT CAST(v AS INT) AS n FROM t) WHERE n IN (8, 1) AND n > 1", "1"),
    ("SELECT count(*) FROM t WHERE CAST(big AS DECIMAL(20, 1)) = CAST('12345678901234567.9' AS DECIMAL(20, 1))", "2"),
    ("SELECT CAST(v AS INT), count(*) FROM t GROUP BY CAST(v AS INT) HAVING CAST(v AS INT) = 8", "8 | 1"),
    ("SELECT count(*) FROM xquery('9007199254740992, 9007199254740993') WHERE item IN (3.0, 9007199254740993)", "1"),
];

const VIEW: &str = "CREATE VIEW cheap AS SELECT v FROM t WHERE v = 8.2";

#[tokio::test]
async fn a_decimal_meets_a_literal_or_a_double_in_a_programs_context() {
    let (context, documents) = (tuned_context(SessionConfig::new()), Loader::new().parse([("t.xml", PRICES)]).unwrap());
    context.register_table("doc", documents.table()).unwrap();
    context.register_table("t", Table::new().rows("r").provider(&documents).unwrap()).unwrap();
    context.sql(VIEW).await.unwrap();
    for (sql, expected) in ANSWERS {
        assert_eq!(answer(&context, sql).await.expect(sql), [expected], "{sql}");
    }
    let prices = Query::new("//v ! xs:decimal(.)").dataframe(&context, &documents).unwrap();
    assert_eq!(prices.filter(col("item").eq(lit(8.2))).unwrap().count().await.unwrap(), 1);
    let rounded = answer(&context, "SELECT v FROM t WHERE big = 12345678901234567.89").await.unwrap_err();
    assert!(rounded.to_string().contains("more digits than a double keeps"), "{rounded}");

    let no_xml = "SELECT CAST('8.20' AS DECIMAL(3, 2)) = 8.2";
    assert_eq!(answer(&context, no_xml).await.unwrap(), answer(&SessionContext::new(), no_xml).await.unwrap());
    xq_datafusion::correct_all_plans(&context);
    assert_eq!(answer(&context, no_xml).await.unwrap(), ["true"]);
}

#[test]
fn xqdf_also_keeps_long_numbers_and_arguments_as_they_are_written() {
    let own = [
        ("SELECT v FROM t WHERE big = 12345678901234567.89", "8.20"),
        ("SELECT v FROM t WHERE big BETWEEN -12345678901234567.89 AND 12345678901234567.885", "1.10"),
        ("SELECT v FROM t WHERE v >= 1.1000000000000000000001", "8.20"),
        ("SELECT v FROM t WHERE d = 8.2000000000000000000001", "8.20"),
        (
            "SELECT CAST(12345678901234567.89 AS NUMERIC(30, 2)), 3.14159265358979323846",
            "12345678901234567.89 | 3.141592653589793",
        ),
        ("SELECT d FROM read_xml('nan.xml', 'r') WHERE d > 2.5", "NaN"),
        ("CREATE TABLE copied AS SELECT * FROM t; SELECT v FROM copied WHERE v = 8.2", "8.20"),
        ("PREPARE a AS SELECT v FROM t WHERE big = $1; EXECUTE a(12345678901234567.88)", "1.10"),
        ("PREPARE b AS SELECT count(*) FROM t WHERE v = $1 OR v > $2; EXECUTE b(8.204, 1e20)", "0"),
        ("PREPARE c AS SELECT count(*) + $1 FROM t; EXECUTE c('5')", "7"),
        ("PREPARE e AS SELECT v FROM t WHERE v = $1; EXECUTE e(0.1 + 0.2 + 2 * 0.4)", "1.10"),
        ("PREPARE d(INT) AS SELECT $1; EXECUTE d(2.0)", "2"),
    ];
    let mut script = format!("CREATE EXTERNAL TABLE t STORED AS XML LOCATION 't.xml' OPTIONS ('rows' 'r'); {VIEW}");
    ANSWERS.iter().chain(&own).for_each(|(sql, _)| script += &format!("; {sql}"));
    let folder = Folder::with(&[("t.xml", PRICES), ("nan.xml", "<t><r d='NaN'/><r d='1.5e0'/></t>")]);
    let printed = folder.out(&["sql", &script, "t.xml"]);
    assert_eq!(printed.lines().count(), 2 * (ANSWERS.len() + own.len()), "{printed}");
    for (found, (sql, expected)) in printed.lines().skip(1).step_by(2).zip(ANSWERS.iter().chain(&own)) {
        assert_eq!(found, expected.replace(" | ", ","), "{sql}");
    }
    folder.fails(&["sql", "PREPARE p AS SELECT 1 WHERE 1 = $1; EXECUTE p(1, 2)"], 1, &["expects 1 parameters"]);
}
