//! Figures between closes, limit events, reloads and the API.

use rdkafka::consumer::{BaseConsumer, Consumer};
use rdkafka::{ClientConfig, Message, Offset, TopicPartitionList};
use serde_json::{Value, json};

use crate::support::broker::{Cluster, Sender, cluster};
use crate::support::{Desk, Service, assert_near, assert_near_rows, bank, day, number, wait_until};

const EXPOSURE: &str =
    "[[limit]]\nname = 'Size'\nbook = '/Equity'\nmetric = 'gross_exposure'\namount = 1_000_000\n";

/// 100 of SPX against a limit of a million on their value.
fn index_desk(kafka: &str) -> (Desk, Cluster, Sender) {
    let (desk, cluster) = (Desk::new(), cluster());
    desk.replace("positions.csv", "swiss,Equity,spot,-50,CHF,SMI\n", "");
    desk.replace("positions.csv", "spot,300", "spot,100");
    desk.append("desk.toml", EXPOSURE);
    desk.go_live(&cluster.bootstrap_servers(), 99);
    desk.append(
        "live.toml",
        &format!("positions_topic = 'positions'\n{kafka}\n[live]\npause = '1ms'\nsnapshot_every = '50ms'\n"),
    );
    let sender = Sender::to(&cluster.bootstrap_servers());
    (desk, cluster, sender)
}

/// Sends ticks one second after the last, and waits until every figure has them.
struct Clock(usize, u32);

impl Clock {
    fn next(&mut self) -> String {
        self.1 += 1;
        format!("{}T12:00:{:02}Z", day(self.0), self.1)
    }

    fn tick(&mut self, sender: &Sender, service: &Service, factor: &str, value: f64) {
        let ts = self.next();
        sender.send(
            "ticks",
            0,
            factor,
            Some(json!({ "ts": ts, "factor": factor, "value": value }).to_string().as_bytes()),
        );
        Self::wait(service, &ts);
    }

    fn wait(service: &Service, ts: &str) {
        let has = |route| service.rows(route).iter().all(|row| row["as_of"] == ts);
        wait_until(ts, || (!service.rows("risk").is_empty() && has("risk") && has("stress")).then_some(()));
    }
}

fn changes(desk: &Desk) -> Vec<String> {
    desk.table("limit_events")
        .iter()
        .map(|row| format!("{} {} {}", row["sequence"], row["cause"], row["status"]).replace('"', ""))
        .collect()
}

#[test]
fn a_shock_raises_volatility_at_once_and_calm_does_not_lower_it() {
    let (desk, _cluster, sender) = index_desk("");
    desk.ok("eod desk.toml --output closed");
    let spx = crate::support::read_table(&desk.path("closed/factors"))
        .into_iter()
        .find(|row| row["factor"] == "SPX")
        .unwrap();
    let (service, mut clock) = (Service::start(&desk, "run live.toml"), Clock(100, 0));
    for x in [0.0001_f64, -0.08, 0.0001] {
        let level = number(&spx, "value") * x.exp();
        clock.tick(&sender, &service, "SPX", level);
        // The weights of 99 changes sum to 1 − λ^99.
        let (variance, weight) = (number(&spx, "ewma_vol").powi(2), 1.0 - 0.94_f64.powi(99));
        let closed_now = (0.94 * weight * variance + 0.06 * x * x) / (0.94 * weight + 0.06);
        let expected = 2.326_347_874_040_841 * 100.0 * level * closed_now.max(variance).sqrt();
        assert_near(
            number(&service.rows("risk?book=/Equity&measure=normal")[0], "var"),
            expected,
            1e-9 * expected,
        );
        assert_near(
            service.metric(r#"riskstream_var{book="/Equity",measure="normal"}"#).unwrap(),
            expected,
            1e-9 * expected,
        );
        assert_near(
            service.metric(r#"riskstream_pnl{book="/Equity"}"#).unwrap(),
            100.0 * (level - number(&spx, "value")),
            1e-6,
        );
        let parts = service.rows("contributions?book=/Equity&measure=normal&dimension=position");
        assert_near(number(&parts[0], "component_var"), expected, 1e-9 * expected);
    }
    // Nothing holds SMI, so its tick moves the time and computes nothing.
    let rounds = service.metric(r#"riskstream_live_rounds_total{pace="quick"}"#).unwrap();
    clock.tick(&sender, &service, "SMI", 9000.0);
    assert_eq!(service.metric(r#"riskstream_live_rounds_total{pace="quick"}"#), Some(rounds));
    wait_until("a snapshot", || {
        desk.table("intraday/limits")
            .iter()
            .any(|row| row["as_of"].as_str().unwrap().contains("12:00:04"))
            .then_some(())
    });
    assert!(!desk.table("intraday/risk").is_empty() && desk.manifest(100).is_none());
}

#[test]
fn for_one_factor_a_live_shock_gives_the_volatility_of_the_close() {
    let (desk, _cluster, sender) = index_desk("");
    let (service, mut clock) = (Service::start(&desk, "run live.toml"), Clock(100, 0));
    clock.tick(&sender, &service, "SPX", 2000.0);
    let live = number(&service.rows("risk?book=/Equity&measure=garch")[0], "var");
    sender.tick(0, 101, "SPX", 2000.0);
    wait_until("the close", || desk.manifest(100));
    let closed = desk
        .table("risk")
        .into_iter()
        .find(|row| row["book"] == "/Equity" && row["measure"] == "garch")
        .unwrap();
    assert_near(live, number(&closed, "var"), 1e-9 * live);
}

#[test]
fn figures_built_up_tick_by_tick_equal_those_computed_afresh() {
    let (desk, cluster, market) = (Desk::empty(), cluster(), bank::market(3, 161));
    let searches = "stress = [{ name = 'run', worst_days = 5 }, { name = 'spread', shocks = { IDX = '-9%' }, propagate = true }]";
    bank::write(
        &desk,
        &format!("{}{searches}\n[calendar]\ntimezone = 'UTC'", bank::all_measures()),
        &bank::positions(1, 1.0),
        &market[..160],
    );
    desk.go_live(&cluster.bootstrap_servers(), 159);
    let (sender, service, mut clock) =
        (Sender::to(&cluster.bootstrap_servers()), Service::start(&desk, "run live.toml"), Clock(160, 0));
    bank::NAMES
        .iter()
        .zip(&market[160])
        .for_each(|(name, level)| clock.tick(&sender, &service, name, level * 1.03));
    let built_up = [service.rows("risk"), service.rows("stress")];
    assert_eq!(built_up[0].iter().filter(|row| row["var"].is_number()).count(), 4 * bank::MEASURES.len());
    drop(service);
    let service = Service::start(&desk, "run live.toml");
    Clock::wait(&service, built_up[0][0]["as_of"].as_str().unwrap());
    assert_eq!([service.rows("risk"), service.rows("stress")], built_up);
}

/// This desk has only measures for which the service keeps sums between rounds.
#[test]
fn kept_sums_give_the_figures_and_the_what_if_of_all_the_positions() {
    let (desk, cluster, market) = (Desk::empty(), cluster(), bank::market(3, 161));
    let measures = [0, 5, 7, 8, 9, 13, 16].map(|i| bank::MEASURES[i]);
    let measures = measures
        .map(|(name, settings)| format!("{{ name = '{name}', confidence = 0.95, {settings} }}"))
        .join(",");
    let settings = format!(
        "measure = [{measures}]\nstress = [{{ name = 'b', basel = 'all' }}, {{ name = 'down', shocks = {{ IDX = '-9%' }} }}]
        limit = [{{ name = 'size', book = 'A', metric = 'gross_exposure', amount = 1e9 }}, {{ name = 'day', metric = 'loss', amount = 1e9 }},
                 {{ name = 'var', book = 'A/X', measure = 'linear', amount = 1e9 }}, {{ name = 'es', book = 'B', measure = 'sample', metric = 'es', amount = 1e9 }}]
        [calendar]\ntimezone = 'UTC'"
    );
    bank::write(&desk, &settings, &bank::positions(1, 1.0), &market[..160]);
    desk.go_live(&cluster.bootstrap_servers(), 159);
    desk.append("live.toml", "positions_topic = 'positions'\n");
    // A stress that mixes factors makes a second service revalue everything in each round, and a search does so for a what-if.
    let plain = "stress = [{ name = 'mixed', shocks = { IDX = '-1%' }, propagate = true }, { name = 'run', worst_days = 2 }, ";
    desk.write("plain.toml", desk.read("live.toml").replace("stress = [", plain));
    let services =
        ["run live.toml", "run plain.toml --output plain"].map(|arguments| Service::start(&desk, arguments));
    let (sender, mut clock) = (Sender::to(&cluster.bootstrap_servers()), Clock(160, 0));
    let compare = |rows: [Vec<Value>; 2]| {
        let [kept, mut plain] = rows;
        plain.retain(|row| row["scenario"] != "mixed" && row["scenario"] != "run");
        assert_near_rows(&kept, &plain, 1e-12, true);
    };
    let wild = (2, 1e12);
    for (step, (factor, times)) in
        [(4, 1.02), (2, 0.95), wild, (2, 0.96), (7, 1.1), (1, 0.98), (0, 1.01), (4, 0.9), (3, 1.2)]
            .into_iter()
            .enumerate()
    {
        let trade = |id: &str, book: &str, quantity: i32| json!({ "id": id, "book": book, "quantity": quantity, "type": "spot", "currency": "USD", "factor": "IDX" });
        if let Some(mut message) =
            [(4, trade("new", "C/D", 50)), (6, trade("p2", "A/X", -70)), (7, trade("new", "C/D", 0))]
                .into_iter()
                .find(|own| own.0 == step)
                .map(|own| own.1)
        {
            message["ts"] = clock.next().into();
            sender.send("positions", 0, "", Some(message.to_string().as_bytes()));
            services.iter().for_each(|service| Clock::wait(service, message["ts"].as_str().unwrap()));
        }
        clock.tick(&sender, &services[0], bank::NAMES[factor], market[160][factor] * times);
        Clock::wait(&services[1], services[0].rows("risk")[0]["as_of"].as_str().unwrap());
        ["risk", "stress", "limits"]
            .into_iter()
            .for_each(|route| compare(services.each_ref().map(|service| service.rows(route))));
        for trades in [vec![trade("a", "A/X", 70), trade("b", "E", -5)], vec![trade("c", "B", 40)]]
            .into_iter()
            .filter(|_| (factor, times) != wild)
        {
            let body = json!({ "trades": trades }).to_string();
            let answers: [Value; 2] = services.each_ref().map(|service| {
                serde_json::from_str(&service.request("POST /api/v1/what-if", "", &body).1).unwrap()
            });
            ["risk", "stress", "limits"].into_iter().for_each(|table| {
                compare(answers.each_ref().map(|answer| answer[table].as_array().unwrap().clone()))
            });
            // Near its least, VaR hardly depends on the size, so the VaRs are what must agree.
            let least = answers.map(|answer| {
                answer["best_sizes"]
                    .as_array()
                    .unwrap()
                    .iter()
                    .map(|row| json!({ "var": row["best_var"] }))
                    .collect::<Vec<_>>()
            });
            assert_near_rows(&least[0], &least[1], 1e-9, true);
        }
    }
}

#[test]
fn a_slow_measure_delays_neither_quick_ones_nor_a_stop() {
    let (desk, _cluster, sender) = index_desk("");
    let slow = "[[measure]]\nname = 'slow'\nmethod = 'monte-carlo'\nconfidence = 0.99\npaths = 5_000_000\ncontributions = 'none'\n";
    desk.append("live.toml", slow);
    let (service, mut clock) = (Service::start(&desk, "run live.toml"), Clock(100, 0));
    wait_until("a quick figure that is newer than the slow one", || {
        let ts = clock.next();
        sender.send(
            "ticks",
            0,
            "SPX",
            Some(json!({ "ts": ts, "factor": "SPX", "value": 3000 + clock.1 }).to_string().as_bytes()),
        );
        let rows = wait_until("the tick", || {
            Some(service.rows("risk?book=/"))
                .filter(|rows| rows.first().is_some_and(|row| row["as_of"] == *ts))
        });
        (rows[3]["as_of"].as_str() < Some(&ts)).then_some(())
    });
    service.stop();
}

#[test]
fn limit_events_do_not_flap_and_survive_crashes_and_reach_kafka() {
    let (desk, cluster, sender) = index_desk("limit_events_topic = 'events'");
    cluster.create_topic("events", 1, 1).unwrap();
    let (mut service, mut clock) = (Service::start(&desk, "run live.toml"), Clock(100, 0));
    for level in [8100.0, 10_010.0, 9990.0, 10_010.0, 9600.0, 9400.0, 7000.0] {
        clock.tick(&sender, &service, "SPX", level);
        drop(service);
        service = Service::start(&desk, "run live.toml");
    }
    let ts = clock.next();
    let trade = json!({ "ts": ts, "book": "Equity", "type": "spot", "quantity": 200, "currency": "USD", "factor": "SPX" });
    sender.send("positions", 0, "<big>", Some(trade.to_string().as_bytes()));
    Clock::wait(&service, &ts);
    sender.tick(0, 101, "SPX", 7000.0);
    wait_until("the close", || desk.manifest(100));
    assert_eq!(
        changes(&desk),
        ["1 live warning", "2 live breach", "3 live warning", "4 live ok", "5 live breach"]
    );
    let events = service.rows("limit-events");
    assert_eq!(
        events[0]["contributors"],
        json!([{ "id": "<big>", "amount": 1.4e6 }, { "id": "index", "amount": 7e5 }])
    );

    let consumer: BaseConsumer = ClientConfig::new()
        .set("bootstrap.servers", cluster.bootstrap_servers())
        .set("group.id", "test")
        .create()
        .unwrap();
    let (mut start, mut received) = (TopicPartitionList::new(), Vec::<Value>::new());
    start.add_partition_offset("events", 0, Offset::Beginning).unwrap();
    consumer.assign(&start).unwrap();
    wait_until("the last event", || {
        received.extend(
            consumer
                .poll(std::time::Duration::ZERO)
                .map(|message| serde_json::from_slice(message.unwrap().payload().unwrap()).unwrap()),
        );
        received.last().filter(|event| event["sequence"] == 5).map(drop)
    });
    received.dedup();
    received.reverse();
    assert_eq!(received, events);
}

#[test]
fn a_reload_takes_new_limits_and_positions_and_a_bad_one_changes_nothing() {
    let (desk, _cluster, sender) = index_desk("");
    let (service, used) = (
        Service::start(&desk, "run live.toml"),
        r#"riskstream_limit_utilisation_ratio{book="/Equity",limit="Size"}"#,
    );
    Clock(100, 0).tick(&sender, &service, "SPX", 5000.0);
    for (file, from, to, why) in [
        ("positions.csv", "spot,100", "spot,lots", "\"lots\" is not a number"),
        ("live.toml", "127.0.0.1:0", "127.0.0.1:1", "cannot change on a reload"),
        (
            "factors.csv",
            "pair\nEURUSD,fx,EURUSD\nEURCHF,fx,EURCHF\nSPX,price,",
            "pair,max\nEURUSD,fx,EURUSD\nEURCHF,fx,EURCHF\nSPX,price,,4999",
            "an open day",
        ),
    ] {
        desk.replace(file, from, to);
        service.signal("HUP");
        service.wait_for(why);
        service.wait_for_metric("riskstream_last_reload_successful", 0.0);
        service.wait_for_metric(used, 0.5);
        desk.replace(file, to, from);
    }
    desk.replace("positions.csv", "spot,100", "spot,400");
    desk.append("factors.csv", "DAX,price,\n");
    service.signal("HUP");
    service.wait_for_metric(used, 2.0);
    assert_eq!(service.metric("riskstream_last_reload_successful"), Some(1.0));
    Clock(100, 1).tick(&sender, &service, "DAX", 1.0);
    assert_eq!(changes(&desk), ["1 live breach"]);
    service.stop();
}

#[test]
fn what_if_says_whether_a_trade_breaks_a_limit_and_refuses_what_it_cannot_take() {
    let (desk, _cluster, sender) = index_desk("");
    let service = Service::start(&desk, "run live.toml");
    Clock(100, 0).tick(&sender, &service, "SPX", 5000.0);
    let trade = |quantity: f64| json!({ "book": "Equity", "type": "spot", "quantity": quantity, "currency": "USD", "factor": "SPX" });
    let post = |body: Value| service.request("POST /api/v1/what-if", "", &body.to_string());
    for (quantity, verdict, used) in [(50.0, "fits", 0.75), (101.0, "breaks", 1.005)] {
        let answer: Value = serde_json::from_str(&post(json!({ "trades": [trade(quantity)] })).1).unwrap();
        assert_eq!(
            (answer["verdict"].as_str(), answer["limits"][1]["utilisation_after"].as_f64()),
            (Some(verdict), Some(used))
        );
    }
    for (body, code, phrase) in [
        (json!({ "trades": [{ "side": "sell" }] }), 400, "side"),
        (json!({ "trades": vec![trade(1.0); 51] }), 400, "from 1 to 50"),
        (json!([1]), 400, "trades"),
        (json!({ "trades": "x".repeat(256 << 10) }), 413, "262144"),
    ] {
        let (found, text) = post(body);
        assert!(found == code && text.contains(phrase), "{found} {text}");
    }
    assert_eq!([service.get("/api/v1/risk?boook=/").0, service.get("/api/v1/pnl?book=/Nope").0], [400, 404]);
    let description: Value = serde_json::from_str(&service.get("/api/v1/openapi.json").1).unwrap();
    for (route, methods) in
        description["paths"].as_object().unwrap().iter().filter(|(_, methods)| methods["get"].is_object())
    {
        let schema = &methods["get"]["responses"]["200"]["content"]["application/json"]["schema"];
        let answer: Value = serde_json::from_str(&service.get(route).1).unwrap();
        let keys =
            |object: &Value| object.as_object().map(|object| object.keys().cloned().collect::<Vec<_>>());
        assert_eq!(keys(&answer), keys(&schema["properties"]), "{route}");
        keys(&answer["rows"][0]).inspect(|found| {
            assert_eq!(
                Some(found),
                keys(&schema["properties"]["rows"]["items"]["properties"]).as_ref(),
                "{route}"
            )
        });
    }
}

#[test]
fn what_ifs_beyond_two_at_once_are_refused() {
    let (desk, _cluster, _) = index_desk("");
    desk.append(
        "live.toml",
        "[[measure]]\nname = 'slow'\nmethod = 'monte-carlo'\nconfidence = 0.99\npaths = 200_000\n",
    );
    let service = Service::start(&desk, "run live.toml");
    wait_until("figures", || service.rows("risk").pop());
    let body = r#"{"trades": [{"type": "cash", "quantity": 1e6, "currency": "EUR"}]}"#;
    let codes: Vec<u16> = std::thread::scope(|scope| {
        let asking: Vec<_> =
            (0..8).map(|_| scope.spawn(|| service.request("POST /api/v1/what-if", "", body).0)).collect();
        asking.into_iter().map(|thread| thread.join().unwrap()).collect()
    });
    assert!(codes.contains(&200) && codes.contains(&429), "{codes:?}");
}

#[test]
fn figures_need_the_token_and_no_other_address_is_served_without_one() {
    let (desk, _cluster, _) = index_desk("");
    let open = Service::start(&desk, "run live.toml");
    let hosts = ["localhost:1", "[::1]:1", "elsewhere.example"]
        .map(|host| open.request("GET /metrics", &format!("Host: {host}\r\n"), "").0);
    assert_eq!(hosts, [200, 200, 403]);
    open.stop();
    desk.replace("live.toml", "[http]", "[http]\ntoken = '0123456789abcdef'");
    let service = Service::start(&desk, "run live.toml");
    for route in ["GET /metrics", "GET /api/v1/status", "GET /api/v1/contributions", "POST /api/v1/what-if"] {
        let with = |token| service.request(route, &format!("Authorization: Bearer {token}\r\n"), "").0;
        assert_eq!([service.request(route, "", "").0, with("0123456789abcdeF")], [401, 401]);
        assert_ne!(with("0123456789abcdef"), 401);
    }
    assert_eq!([service.get("/healthz").0, service.get("/").0], [200, 200]);
    desk.append("desk.toml", "[http]\nlisten = '0.0.0.0:9740'\n");
    desk.run("check desk.toml").assert(2, &["allow_anonymous"]);
    desk.append("desk.toml", "allow_anonymous = true\n");
    desk.ok("check desk.toml");
}

#[test]
fn a_value_in_other_units_is_flagged_at_once_and_an_outsized_message_is_kept_as_a_reject() {
    let (desk, _cluster, sender) = index_desk("");
    let service = Service::start(&desk, "run live.toml");
    let large = json!({ "ts": format!("{}T12:00:00Z", day(100)), "factor": "SPX", "value": 1, "pad": "x".repeat(64 << 10) }).to_string();
    sender.send("ticks", 0, "SPX", Some(large.as_bytes()));
    Clock(100, 0).tick(&sender, &service, "SPX", 300_000.0);
    assert_eq!(service.metric(r#"riskstream_factor_suspect{factor="SPX"}"#), Some(1.0));
    service.stop();
    assert_eq!(desk.table("rejects")[0]["payload"], large);
}

#[test]
fn a_sale_clears_no_loss_and_a_what_if_adds_none_but_can_close_a_position() {
    let (desk, _cluster, sender) = index_desk("");
    desk.append(
        "live.toml",
        "[[limit]]\nname = 'Loss'\nbook = '/Equity'\nmetric = 'loss'\namount = 10_000\n",
    );
    let (service, mut clock) = (Service::start(&desk, "run live.toml"), Clock(100, 0));
    let loss = || wait_until("figures", || service.rows("limits").get(2).map(|row| number(row, "used")));
    let hold = |clock: &mut Clock, quantity: f64| {
        let trade = json!({ "ts": clock.next(), "book": "Equity", "type": "spot", "quantity": quantity, "currency": "USD", "factor": "SPX" });
        sender.send("positions", 0, "index", Some(trade.to_string().as_bytes()));
        Clock::wait(&service, trade["ts"].as_str().unwrap());
    };
    let at_close = loss();
    for quantity in [-5000.0, 5000.0, 100.0] {
        hold(&mut clock, quantity);
        assert_eq!(loss(), at_close);
    }
    clock.tick(&sender, &service, "SPX", 2000.0);
    let lost = loss();
    let sale = json!({ "trades": [{ "book": "Equity", "type": "spot", "quantity": -100, "currency": "USD", "factor": "SPX" }] });
    let answer: Value =
        serde_json::from_str(&service.request("POST /api/v1/what-if", "", &sale.to_string()).1).unwrap();
    assert_eq!([1, 2].map(|i| number(&answer["limits"][i], "utilisation_after")), [0.0, lost / 1e4]);
    hold(&mut clock, 0.0);
    assert!(lost > 1e4 && loss() == lost);
}
