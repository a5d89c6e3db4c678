//! Positions that are misread, mispriced or missing.

use super::*;
use crate::support::{assert_near, number};

const OPTION: &str = "id,book,type,quantity,currency,factor,right,strike,maturity,vol,rate_pct";
const BOND: &str = "id,book,type,quantity,currency,curve,maturity,rate_pct";

fn holding(positions: &str) -> Desk {
    let desk = share_desk(&closes(120));
    desk.write("positions.csv", positions);
    desk
}

/// A desk with one flat curve, whose zero rate ends at 3% on day `last`.
fn curve_desk(positions: &str, last: usize) -> Desk {
    let desk = holding(positions);
    desk.append("desk.toml", "curve.C.quotes = 'zero'\n");
    desk.write("factors.csv", "factor,kind,curve,tenor,unit\nR,rate,C,5Y,percent\n");
    let rates: Vec<f64> = closes(last + 1).iter().map(|level| 0.03 * level).collect();
    desk.write("history.csv", history(&[("R", &rates)]));
    desk
}

/// The worth on day `n` of payments on these dates, at 3%.
fn discounted(n: usize, payments: &[(&str, f64)]) -> f64 {
    let years =
        |date: &str| f64::from((date.parse::<riskstream::Date>().unwrap() - day(n)).get_days()) / 365.0;
    payments.iter().map(|(date, amount)| amount * (-0.03 * years(date)).exp()).sum()
}

#[test]
fn a_file_or_a_book_that_holds_nothing_yet_is_refused_or_flagged() {
    let dated =
        |n| format!("date,id,book,type,quantity,currency,factor\n{},a,Equity,spot,1000,USD,A\n", day(n));
    holding(&dated(LAST + 1)).run("eod desk.toml").assert(2, &["positions.csv", &day(LAST + 1).to_string()]);
    holding("id,book,type,quantity,currency,factor\n")
        .run("eod desk.toml --fail-on caveat")
        .assert(3, &["no_positions"]);

    let desk = holding(&dated(LAST));
    assert_sound(&whole(&desk));
    assert_near(number(&whole(&desk), "var"), worst_loss(&closes(120), 1000.0), 1e-6);
    desk.append("positions.csv", &format!("{},b,Late,spot,5,USD,A\n", day(LAST + 1)));
    assert_eq!(whole(&desk)["caveats"], "future_positions");
}

#[test]
fn a_sale_with_a_positive_quantity_is_refused_by_its_word_under_any_heading() {
    let sales = [
        ("Action", "SLD"),
        ("Trans", "Sell Short"),
        ("L/S", "S"),
        ("Code", "SS"),
        ("Instruction", "Sell to Open"),
        ("Richtung", "Verkauf"),
        ("Order", "Market sell"),
        ("Side", "2"),
        ("Action", "Sell Long"),
        ("Short Qty", "40"),
    ];
    for (heading, word) in sales {
        let rows = |quantity| {
            format!(
                "id,book,type,quantity,currency,factor,{heading}\na,Equity,spot,{quantity},USD,A,{word}\n"
            )
        };
        let desk = holding(&rows(40));
        desk.run("eod desk.toml").assert(2, &[word, "negative"]);
        desk.write("trades.csv", rows(40));
        desk.write("positions.csv", rows(-40));
        desk.run("what-if desk.toml trades.csv").assert(2, &[word, "negative"]);
        assert_near(number(&whole(&desk), "var"), worst_loss(&closes(120), -40.0), 1e-6);
    }
    let payer = format!("{BOND},Leg\ns,Rates,swap,1e6,USD,C,5Y,3,Pay\n");
    curve_desk(&payer, LAST).run("eod desk.toml").assert(2, &["Pay", "negative"]);
}

#[test]
fn a_term_that_changes_the_payoff_makes_its_position_unpriced_and_no_other() {
    for (heading, exotic, plain) in [
        ("Knock-out", "90", ""),
        ("Barrier Level", "120", ""),
        ("Exercise", "American", "European"),
        ("Style", "Asian", "Vanilla"),
        ("Cap", "110", ""),
        ("Description", "A 100 down-and-out put", "American Express put"),
        ("Contract Size", "100", "1"),
        ("Dividend Yield", "4", "0"),
        ("Status", "Cancelled", "Live"),
    ] {
        let terms = "option,10,USD,A,put,100,1Y,20,1";
        let desk = holding(&format!("{OPTION},{heading}\nx,X,{terms},{exotic}\np,P,{terms},{plain}\n"));
        assert_eq!(whole(&desk)["quality"], "unpriced", "{heading}");
        let [exotic, plain] = ["x", "p"].map(|id| desk.row("positions", LAST, "id", id));
        assert!(exotic["status"] == "unpriced" && exotic["value"].is_null(), "{exotic}");
        assert!(number(&plain, "value") > 0.0);
    }
    let callable =
        curve_desk(&format!("{BOND},Next Call Date\nb,X,bond,1e6,USD,C,2030-01-15,5,2025-01-15\n"), LAST);
    assert!(whole(&callable)["var"].is_null());
}

#[test]
fn a_fraction_in_place_of_a_percentage_is_a_caveat() {
    let call = |vol| whole(&holding(&format!("{OPTION}\nc,X,option,10,USD,A,call,100,1Y,{vol},0\n")));
    assert_eq!(call("0.2")["caveats"], "implausible_term,constant_vol");
    assert_eq!(call("20")["caveats"], "constant_vol");
    // At the money and with no interest, a call is worth S (2 N(σ/2) − 1), and N(0.1) is 0.539827837.
    assert_near(number(&call("20"), "market_value"), 1000.0 * 0.079_655_674, 1e-5);

    let bond =
        |coupon| whole(&curve_desk(&format!("{BOND}\nb,X,bond,1e6,USD,C,2030-01-15,{coupon}\n"), LAST));
    ["0.0375", "375"].iter().for_each(|coupon| assert_eq!(bond(coupon)["caveats"], "implausible_term"));
    ["3.75", "0.125", "0"].iter().for_each(|coupon| assert_sound(&bond(coupon)));
}

#[test]
fn a_hedged_corporate_bond_says_that_its_spread_risk_is_not_modelled() {
    let rows = "corporate,Credit/Long,bond,1e6,USD,C,2030-01-15,5,150\nhedge,Credit/Hedge,bond,-1e6,USD,C,2030-01-15,3,";
    let answer = curve_desk(&format!("{BOND},spread_bp\n{rows}\n"), LAST).json("eod desk.toml");
    let flagged = answer["risk"].as_array().unwrap().iter().filter(|row| row["caveats"] == "constant_spread");
    assert_eq!(Vec::from_iter(flagged.map(|row| &row["book"])), ["/", "/Credit", "/Credit/Long"]);
    assert_eq!(answer["caveats"][0]["position"], "corporate");
}

#[test]
fn a_fixing_serves_its_own_period_and_no_later_one() {
    // It resets on 15 March and 15 June, and day 112 is 10 June.
    let floater =
        |fixing| format!("{BOND},frequency,as_of\nf,X,floater,1e6,USD,C,2022-06-15,{fixing},4,2020-04-01\n");
    let before = whole(&curve_desk(&floater("8"), 112));
    assert_sound(&before);
    assert_near(number(&before, "market_value"), discounted(112, &[("2020-06-15", 1.02e6)]), 1e-4);

    let after = whole(&curve_desk(&floater("8"), LAST));
    assert_eq!(after["caveats"], "old_fixing");
    // Fixed at the curve's rate, it was worth par on 15 June.
    assert_near(number(&after, "market_value"), discounted(LAST, &[("2020-06-15", 1e6)]), 1e-4);
}

#[test]
fn a_note_due_at_the_end_of_a_month_pays_at_the_ends_of_months() {
    // Day 257 is 30 December, on which a note due on 30 June has not yet paid.
    let row = whole(&curve_desk(&format!("{BOND}\nn,X,bond,1e6,USD,C,2021-06-30,6\n"), 257));
    let expected = discounted(257, &[("2020-12-31", 3e4), ("2021-06-30", 1.03e6)]);
    assert_near(number(&row, "market_value"), expected, 1e-4);
}

#[test]
fn an_option_that_expires_within_the_horizon_flags_that_measure_alone() {
    let desk = holding(&format!("{OPTION}\nc,X,option,10,USD,A,C,100,{},20,0\n", day(LAST + 4)));
    let longer = "measure = [{ name = 'ten', method = 'historical', confidence = 0.99, window = 100, horizon_days = 10 },";
    desk.replace("desk.toml", "measure = [", longer);
    desk.ok("eod desk.toml");
    assert_eq!(desk.row("risk", LAST, "measure", "ten")["caveats"], "constant_vol,expires_in_horizon");
    assert_eq!(desk.row("risk", LAST, "measure", "worst")["caveats"], "constant_vol");
    assert_eq!(desk.row("positions", LAST, "id", "c")["right"], "call");
}

#[test]
fn a_value_or_a_price_far_from_the_stated_one_is_a_caveat() {
    let share = |value| {
        whole(&holding(&format!(
            "id,book,type,quantity,currency,factor,Market Value\na,X,spot,50,USD,A,{value}\n"
        )))
    };
    assert_eq!(share("31.25")["caveats"], "stated_value");
    assert_sound(&share("5010"));

    // A zero-coupon bond's clean price is its discount factor.
    let fair = discounted(LAST, &[("2030-01-15", 100.0)]);
    let bond =
        |price| whole(&curve_desk(&format!("{BOND},Price\nb,X,bond,1e6,USD,C,2030-01-15,0,{price}\n"), LAST));
    assert_eq!(bond(fair - 5.0)["caveats"], "stated_price");
    assert_sound(&bond(fair + 0.1));
}

#[test]
fn a_holding_that_a_later_list_omits_is_closed_by_snapshots_and_a_caveat_without() {
    let row = |n, id| format!("{},{id},X,spot,70,USD,A\n", day(n));
    let rows = [row(110, "kept"), row(110, "sold"), row(115, "kept")].concat();
    let desk = holding(&format!("date,id,book,type,quantity,currency,factor\n{rows}"));
    assert_eq!(whole(&desk)["caveats"], "unlisted");
    desk.replace("desk.toml", "'positions.csv'", "{ path = 'positions.csv', snapshots = true }");
    assert_sound(&whole(&desk));
    assert_near(number(&whole(&desk), "market_value"), 7000.0, 1e-6);
    desk.replace("desk.toml", "true", "false");
    assert_sound(&whole(&desk));
    assert_near(number(&whole(&desk), "market_value"), 14_000.0, 1e-6);
}

#[test]
fn a_book_of_unpriced_and_matured_positions_has_no_figure() {
    let desk = holding(
        "id,book,type,quantity,currency,factor,maturity\nb,X,spot,9,USD,B,\nf,X,future,1,USD,A,2020-02-03\n",
    );
    desk.append("factors.csv", "B,price\n");
    let row = whole(&desk);
    assert!(row["quality"] == "unpriced" && row["var"].is_null() && row["es"].is_null(), "{row}");
}

#[test]
fn a_disclaimer_and_a_column_of_flags_are_read_past() {
    let desk = holding(&format!("{SHARES}\n\"Holdings may change, and are no advice to buy or sell.\"\n"));
    let rows: String =
        closes(120).iter().enumerate().map(|(n, close)| format!("{};{close};\n", day(n))).collect();
    desk.write(
        "history.csv",
        format!("\"\";A;A_FLAGS\nunit;USD;\n{rows}{};.;No value available\n", day(120)),
    );
    assert_near(number(&whole_on(&desk, LAST), "var"), worst_loss(&closes(120), 1000.0), 1e-6);
}

#[test]
fn a_refusal_gives_the_real_header_the_right_advice_and_every_file_at_once() {
    holding(&SHARES.replace("USD", "GBX")).run("eod desk.toml").assert(2, &["GBX", "GBP", "0.01"]);
    let desk =
        holding("Portfolio:,Growth\nAs of:,19 June 2020\n\nTicker,Name,Shares\nA,Alpha,5\nA,Alpha,6\n");
    desk.write("history.csv", "date,A\n2020-06-18,99\n2020-06-19,abc\n");
    desk.run("eod desk.toml").assert(2, &["Ticker", "quantity", "currency", "history.csv", "abc"]);
}
