//! SQL over the output tables, through polars.

use std::path::Path;

use serde_json::Value;

use crate::basics::error::{Place, Problem, Result};

/// The result of a query: the names of its columns, and a value for each in every row.
pub(crate) struct Answer {
    pub columns: Vec<String>,
    pub rows: Vec<Vec<Value>>,
}

#[cfg(not(feature = "sql"))]
pub(crate) fn run(_output: &Path, _sql: &str) -> Result<Answer> {
    let remedy = "build it with `cargo install --locked --path . --features sql`, or read the Parquet files with DuckDB or polars";
    Err(Problem::new("this riskstream was built without the `sql` feature", remedy)
        .at(Place::named("query"))
        .into())
}

#[cfg(feature = "sql")]
pub(crate) fn run(output: &Path, sql: &str) -> Result<Answer> {
    use polars::prelude::{AnyValue, DataFrame, LazyFrame, PlRefPath, PolarsResult, ScanArgsParquet};

    let tables = crate::io::store::Store::at(output).table_files()?;
    let execute = || -> PolarsResult<DataFrame> {
        let mut context = polars::sql::SQLContext::new();
        for (name, files) in &tables {
            // The first file sets the columns, of which an older release had fewer.
            let paths =
                files.iter().map(|file| PlRefPath::try_from_path(file)).collect::<PolarsResult<_>>()?;
            context.register(
                name,
                LazyFrame::scan_parquet_files(
                    paths,
                    ScanArgsParquet { glob: false, allow_missing_columns: true, ..Default::default() },
                )?,
            );
        }
        context.execute(sql)?.collect()
    };
    let frame = crate::basics::error::without_panics(execute)
        .map_or(Err("polars cannot run it".into()), |frame| frame.map_err(|cause| cause.to_string()));
    let frame = frame.map_err(|cause| {
        let names = tables.keys().map(String::as_str).collect::<Vec<_>>().join(", ");
        let remedy = if tables.is_empty() {
            format!("{} has no tables yet; run `eod` first", output.display())
        } else {
            format!("correct the query; the tables are {names}")
        };
        Problem::new(cause.lines().next().unwrap_or_default(), remedy).at(Place::named("the query"))
    })?;
    let value = |cell: AnyValue<'_>| match cell {
        AnyValue::Null => Value::Null,
        AnyValue::Boolean(switch) => switch.into(),
        _ if cell.dtype().is_integer() => cell.extract::<i64>().into(),
        _ if cell.dtype().is_float() => cell.extract::<f64>().into(),
        _ => cell.get_str().map_or_else(|| cell.to_string(), String::from).into(),
    };
    let row =
        |i: usize| frame.columns().iter().map(|column| column.get(i).map_or(Value::Null, value)).collect();
    Ok(Answer {
        columns: frame.columns().iter().map(|column| column.name().to_string()).collect(),
        rows: (0..frame.height()).map(row).collect(),
    })
}
