//! Every command and configuration that the README, the docs, the examples and `--help` show.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use crate::support::broker::{cluster, free_address};
use crate::support::{Desk, Outcome, Service, day, riskstream, wait_until, walk};

fn files_in(folder: &str) -> Vec<PathBuf> {
    let mut paths: Vec<_> = Path::new(env!("CARGO_MANIFEST_DIR"))
        .join(folder)
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .collect();
    paths.sort();
    paths
}

fn texts(folders: &[&str], extension: &str) -> Vec<String> {
    let paths = folders
        .iter()
        .flat_map(|folder| files_in(folder))
        .filter(|path| path.extension().is_some_and(|own| own == extension));
    paths.map(|path| std::fs::read_to_string(path).unwrap()).collect()
}

/// The fenced blocks of a page that are in one language.
fn blocks<'a>(page: &'a str, language: &'a str) -> impl Iterator<Item = &'a str> {
    page.split("```")
        .skip(1)
        .step_by(2)
        .filter_map(move |block| block.strip_prefix(language)?.strip_prefix('\n'))
}

/// The demo's desk, both here and in `desk`, with the other files that examples name.
fn folder(brokers: &str) -> Desk {
    let desk = Desk::empty();
    desk.copy("config", "config");
    for place in ["", "desk/"] {
        desk.copy("config/demo", place);
        let config = format!("{place}riskstream.toml");
        desk.append(&config, &format!("[http]\nlisten = '127.0.0.1:0'\n[kafka]\nbrokers = '{brokers}'\n"));
    }
    let dated = |name: &str, values: Vec<f64>| {
        format!(
            "Date,{name}\n{}",
            values.iter().enumerate().map(|(n, x)| format!("{},{x:.4}\n", day(n))).collect::<String>()
        )
    };
    let prices = walk(1, &[100.0], 1100).concat();
    desk.write("prices.csv", dated("Close", prices.clone()));
    let pages = texts(&["docs"], "md");
    desk.write(
        "holdings.csv",
        pages.iter().flat_map(|page| blocks(page, "csv")).find(|file| file.contains("Ticker")).unwrap(),
    );
    desk.copy("config/demo", "downloads");
    ["factors.csv", "positions.csv"]
        .iter()
        .for_each(|name| std::fs::remove_file(desk.path("downloads").join(name)).unwrap());
    desk.write(
        "claims.csv",
        dated("loss", (1..=400).map(|i| 2.0 * (f64::from(i) / 401.0).powf(-0.6)).collect()),
    );
    desk.write(
        "sales.csv",
        dated(
            "sales",
            (0..96)
                .map(|n| prices[n] * (1.0 + 0.01 * n as f64) * (1.2 + 0.2 * ((n % 12) as f64).sin()))
                .collect(),
        ),
    );
    desk.write("trades.csv", "book,type,quantity,currency\nG10,cash,5000000,CHF\n");
    let mut workbook = rust_xlsxwriter::Workbook::new();
    let sheet = workbook.add_worksheet().write_row(0, 0, ["Date", "EURUSD"]).unwrap();
    for (n, price) in prices.iter().enumerate() {
        sheet
            .write(n as u32 + 1, 0, day(n).to_string())
            .unwrap()
            .write(n as u32 + 1, 1, price / 90.0)
            .unwrap();
    }
    workbook.save(desk.path("rates.xlsx")).unwrap();
    desk
}

/// Runs the lines that start with `riskstream` or `curl` in turn, as a shell would, and returns how many there were.
fn run_all(text: &str) -> usize {
    let (text, cluster) = (text.replace("\\\n", ""), cluster());
    let lines: Vec<&str> = text
        .lines()
        .map(|line| line.trim_start_matches([' ', '#']).trim_start_matches("Example: "))
        .collect();
    let lines: Vec<&str> = lines
        .into_iter()
        .filter(|line| line.starts_with("riskstream ") || line.starts_with("curl "))
        .collect();
    let (desk, mut serving) = (folder(&cluster.bootstrap_servers()), Vec::<Service>::new());
    if text.contains("--until-end") {
        // As the page tells the reader to.
        let config = desk.read("riskstream.toml").replace("[calendar]", "[calendar]\nwall_clock = false");
        desk.write("riskstream.toml", format!("history_until = 2014-12-31\n{config}"));
    }
    let program = Path::new(env!("CARGO_BIN_EXE_riskstream")).parent().unwrap().to_owned();
    let path = std::env::join_paths(
        [program].into_iter().chain(std::env::split_paths(&std::env::var_os("PATH").unwrap())),
    )
    .unwrap();
    for line in &lines {
        let arguments = line.trim_start_matches("riskstream ");
        if let Some((route, body)) =
            line.strip_prefix("curl http://127.0.0.1:9740").and_then(|rest| rest.split_once(" --data "))
        {
            let service = &serving[0];
            wait_until("figures", || service.rows("risk").pop());
            assert_eq!(
                service.request(&format!("POST {}", route.trim()), "", body.trim_matches('\'')).0,
                200,
                "{line}"
            );
        } else if line.contains("--live")
            || (line.starts_with("riskstream run") && !line.contains("--until-end"))
        {
            let port = if line.contains("--live") {
                free_address().replace("127.0.0.1:", " --port ")
            } else {
                String::new()
            };
            let service = Service::start(&desk, &format!("{arguments}{port}"));
            service.wait_for(if line.contains("--standby") { "standing by" } else { "listening on" });
            serving.push(service);
        } else {
            let outcome = Outcome::of(
                Command::new("sh").args(["-c", line]).env("PATH", &path).current_dir(desk.path("")),
            );
            let lacks_sql = line.starts_with("riskstream query")
                && !cfg!(feature = "sql")
                && outcome.stderr.contains("--features sql");
            assert!(
                outcome.code == Some(0)
                    || (outcome.code == Some(3) && line.contains("--fail-on"))
                    || lacks_sql,
                "{line}: {outcome:#?}"
            );
        }
    }
    lines.len()
}

#[test]
fn the_commands_of_each_page_and_example_work() {
    let pages = texts(&["", "docs"], "md").into_iter().map(|page| blocks(&page, "sh").collect::<String>());
    let examples = texts(&["config/bank", "config/demo", "config/models"], "toml").into_iter();
    let examples = examples.map(|text| {
        text.lines().filter(|line| line.starts_with("#   riskstream")).collect::<Vec<_>>().join("\n")
    });
    let count: usize =
        pages.chain(examples).filter(|text| text.contains("riskstream ")).map(|text| run_all(&text)).sum();
    assert!(count > 25, "only {count} commands were found");
}

#[test]
fn the_configuration_of_each_page_is_accepted() {
    let (desk, pages) = (folder("127.0.0.1:1"), texts(&["", "docs"], "md"));
    let demo: toml::Table = desk.read("riskstream.toml").parse().unwrap();
    let shown: Vec<_> = pages.iter().flat_map(|page| blocks(page, "toml")).collect();
    assert!(shown.len() > 1);
    for block in shown {
        let mut config = demo.clone();
        for (key, value) in block.parse::<toml::Table>().unwrap() {
            match (config.get_mut(&key), value) {
                (Some(toml::Value::Table(section)), toml::Value::Table(more)) => section.extend(more),
                (_, value) => drop(config.insert(key, value)),
            }
        }
        // Other holdings lack the books that the demo limits.
        if config["positions"].is_table() {
            config.remove("limit");
        }
        desk.write("shown.toml", config.to_string());
        Outcome::of(riskstream(&desk.path("")).args(["check", "shown.toml"]).envs([
            ("KAFKA_PASSWORD", "x"),
            ("KAFKA_CLIENT_SECRET", "x"),
            ("REGISTRY_PASSWORD", "x"),
            ("RISKSTREAM_TOKEN", "0123456789abcdef"),
        ]))
        .assert(0, &[]);
    }
}

fn commands() -> Vec<String> {
    let help = Desk::empty().ok("--help").stdout;
    let listed = help.split_once("Commands:\n").unwrap().1.split_once("\n\n").unwrap().0.lines();
    listed
        .filter_map(|line| line.strip_prefix("  ")?.split(' ').next())
        .filter(|name| !["", "help"].contains(name))
        .map(String::from)
        .collect()
}

#[test]
fn every_command_is_in_the_readme_and_its_help_has_an_example_that_works() {
    let (readme, commands) = (texts(&[""], "md").concat(), commands());
    assert!(commands.len() > 15);
    for name in commands {
        assert!(
            readme.contains(&format!("`{name} ")) || readme.contains(&format!("`{name}`")),
            "{name} is not in the README"
        );
        let help = Desk::empty().ok(&format!("{name} --help")).stdout;
        let example = &help[help.find("Example").unwrap()..];
        assert!(example.contains(&format!("riskstream {name}")), "{help}");
        // These need tables.
        run_all(&if ["query", "migrate"].contains(&name.as_str()) {
            format!("riskstream eod desk/riskstream.toml\n{example}")
        } else {
            example.into()
        });
    }
}

#[test]
fn the_architecture_page_lists_every_part_of_the_source_and_links_lead_somewhere() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let page = std::fs::read_to_string(root.join("docs/architecture.md")).unwrap();
    let rows = page.lines().filter_map(|line| line.strip_prefix("| `")?.split('|').next());
    let mut listed: Vec<&str> =
        rows.flat_map(|names| names.split([',', ' ', '`'])).filter(|name| !name.is_empty()).collect();
    listed.sort_unstable();
    assert_eq!(listed, files_in("src").iter().map(|path| path.file_name().unwrap()).collect::<Vec<_>>());
    for folder in ["", "docs"] {
        let all = texts(&[folder], "md").concat();
        let links = all
            .split("](")
            .skip(1)
            .filter_map(|rest| rest.split([')', '#']).next())
            .filter(|link| !link.starts_with("http"));
        links.for_each(|link| assert!(root.join(folder).join(link).exists(), "{link}"));
    }
}

#[test]
fn completions_know_the_commands_and_no_color_turns_colour_off() {
    let desk = Desk::empty();
    for shell in ["bash", "zsh", "fish", "powershell", "elvish"] {
        desk.ok(&format!("completions {shell}")).assert(0, &["what-if", "second-pass"]);
    }
    for arguments in ["--help", "eod", "demo"] {
        let has_colour = |variables: &[(&str, &str)]| {
            let folder = Desk::empty();
            let outcome = Outcome::of(
                riskstream(&folder.path(""))
                    .arg(arguments)
                    .env_remove("NO_COLOR")
                    .envs(variables.iter().copied()),
            );
            (outcome.stdout + &outcome.stderr).contains('\u{1b}')
        };
        assert_eq!(has_colour(&[("CLICOLOR_FORCE", "1")]), arguments != "demo");
        assert!(!has_colour(&[("CLICOLOR_FORCE", "1"), ("NO_COLOR", "1")]));
    }
}

#[test]
fn a_closed_pipe_changes_no_exit_code() {
    let desk = Desk::new();
    for (arguments, code) in [
        ("--help", 0),
        ("completions zsh", 0),
        ("eod desk.toml --format json", 0),
        ("check desk.toml", 0),
        ("eod missing.toml", 2),
        ("nonsense", 2),
    ] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let mut command = riskstream(&desk.path(""));
        command
            .args(arguments.split(' '))
            .stdin(Stdio::null())
            .stdout(writer.try_clone().unwrap())
            .stderr(writer);
        assert_eq!(command.status().unwrap().code(), Some(code), "{arguments}");
    }
}
