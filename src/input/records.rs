//! A table whose columns have known names, read row by row as `Fields`.

use super::Table;
use crate::basics::{Column, Fields};
use crate::error::{FieldError, InputError, Problem};

pub(super) struct Records<'a> {
    table: &'a Table,
    columns: Vec<(&'static str, usize)>,
}

impl<'a> Records<'a> {
    /// Other columns are ignored, unless one looks like a slip for a known column that is missing:
    /// ignoring a `multipler` would give a wrong figure in silence.
    pub fn new(table: &'a Table, known: &[Column]) -> Result<Self, InputError> {
        let mut columns = Vec::new();
        for column in known {
            if let Some(index) = table.column(column.name)? {
                columns.push((column.name, index));
                continue;
            }
            let slips = match column.name.len() {
                ..5 => 0,
                5..9 => 1,
                _ => 2,
            };
            let is_known = |header: &str| known.iter().any(|column| column.name.eq_ignore_ascii_case(header));
            let is_slip = |header: &&String| {
                !is_known(header) && strsim::osa_distance(&header.to_lowercase(), column.name) <= slips
            };
            if let Some(header) = table.header.iter().find(is_slip) {
                let problem =
                    Problem::unknown("column", header, [column.name], "give it a name that is less alike");
                return Err(problem.at(table.header_place()));
            }
            if !column.optional {
                return Err(table.no_column(column.name));
            }
        }
        Ok(Self { table, columns })
    }

    /// Replaces the contents of `fields` with a row.
    pub fn load(&self, row: usize, fields: &mut Fields<'a>) {
        fields.clear();
        self.columns.iter().for_each(|&(name, column)| fields.set(name, self.table.cell(row, column)));
    }

    pub fn locate(&self, row: usize, error: FieldError) -> InputError {
        match self.columns.iter().find(|(name, _)| *name == error.field) {
            Some(&(_, column)) => error.problem.at(self.table.place(row, column)),
            None => {
                let remedy = format!("add a column `{}` and {}", error.field, error.problem.remedy);
                Problem { remedy, ..error.problem }.at(self.table.row_place(row))
            }
        }
    }

    /// Reads every row, on all cores. The error is that of the first bad row.
    pub fn read_all<T: Send>(
        &self,
        read: impl Fn(&Fields<'a>) -> Result<T, FieldError> + Sync,
    ) -> Result<Vec<T>, InputError> {
        use rayon::prelude::*;
        let read_row = |fields: &mut Fields<'a>, row| {
            self.load(row, fields);
            read(fields).map_err(|error| self.locate(row, error))
        };
        let rows = (0..self.table.rows()).into_par_iter().with_min_len(1024);
        // A parallel search would stop at any bad row, so the first is found by a second, plain pass.
        rows.map_init(Fields::default, read_row).collect::<Result<_, _>>().map_err(|any| {
            (0..self.table.rows()).find_map(|row| read_row(&mut Fields::default(), row).err()).unwrap_or(any)
        })
    }
}
