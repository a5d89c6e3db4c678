//! The `init` command: writes a configuration and a factors file that fit some history files, and a list of holdings if
//! there is one.

mod fx_table;
mod guess;
mod history_file;
mod holding_dates;
mod holdings;
mod new_desk;
mod options;
mod question;
mod quotes;
mod shape;
mod split_series;
mod symbols;
mod templates;
mod vendor_codes;

pub(crate) use self::history_file::HistoryFile;
pub(crate) use self::holdings::{Holdings, Override};
pub(crate) use self::new_desk::NewDesk;
pub(crate) use self::options::InitOptions;
use self::question::Interview;
pub(crate) use self::question::Question;
use crate::basics::error::{Place, Problem, Result, all_or_errors};

/// `ask` puts a question to the user, and gives `None` if nobody answers.
pub(crate) fn run(options: &InitOptions, ask: &dyn Fn(&Question) -> Option<String>) -> Result<NewDesk> {
    let mut holdings_lists = Vec::new();
    let mut files = Vec::new();
    let mut interview = Interview { ask, open: Vec::new() };
    let opened = options.files.iter().map(|path| match holdings::open(path, &options.dialect) {
        Some(table) => table.map(|table| holdings_lists.push((path, table))),
        None => history_file::read(path, options, &mut interview).map(|file| files.push(file)),
    });
    all_or_errors(opened)?;
    if let [_, (second, _), ..] = holdings_lists[..] {
        let problem =
            Problem::new("this is a second list of holdings", "give one, or join them under one header");
        return Err(problem.at(Place::file(second)).into());
    }
    if files.is_empty() {
        let problem = Problem::new(
            "this is a list of holdings, and there is no history",
            "name a file of their daily prices too",
        );
        return Err(problem.at(Place::file(&options.files[0])).into());
    }
    split_series::join_curves(&mut files);
    split_series::rename_clashing_series(&mut files);
    if files.iter().all(|file| file.series.is_empty()) {
        let problem = Problem::new("it has no values", "check that this is the right file");
        return Err(problem.at(Place::file(&options.files[0])).into());
    }
    let guesses = split_series::latest_parts(&files);
    let holdings = holdings_lists.first().map(|(path, table)| {
        holdings::understand(path, table, &guesses, options.base_currency, &mut interview)
    });
    let desk =
        NewDesk { config: options.dir.join(templates::CONFIG), files, holdings, questions: interview.open };
    let texts = templates::files(&desk, options)?;
    let texts: Vec<_> = texts.iter().map(|(name, text)| (*name, text.as_str())).collect();
    crate::io::write_new_files(&options.dir, &texts, "choose another folder, or remove that file")?;
    Ok(desk)
}
