"""Every instrument against QuantLib, to 1e-8: negative rates, month ends, the last day before maturity."""

import itertools
import math

import pandas as pd
import pytest
import QuantLib as ql

YEAR = ql.Actual365Fixed()
NO_HOLIDAYS = ql.NullCalendar()
TENORS = [1, 2, 5, 10, 30]
ZEROS = {"USD": [0.031, 0.027, 0.034, 0.041, 0.038], "EUR": [-0.0075, -0.006, -0.002, 0.001, -0.0005]}
LEVELS = {"EURUSD": 1.12, "USDJPY": 141.0, "SPX": 4100.0, "VIX": 23.0, "OIL": -7.5}
TODAYS = ["2023-08-31", "2024-02-28", "2024-02-29"]


def date(text):
    return ql.DateParser.parseISO(text)


def zero_curve(today, name):
    """Linear in the zero rate between whole years of 365 days, and flat beyond."""
    days = [0] + [365 * tenor for tenor in TENORS] + [365 * 100]
    rates = ZEROS[name][:1] + ZEROS[name] + ZEROS[name][-1:]
    return ql.YieldTermStructureHandle(ql.ZeroCurve([today + n for n in days], rates, YEAR))


def flat(today, percent):
    return ql.YieldTermStructureHandle(ql.FlatForward(today, percent / 100, YEAR))


def spreaded(curve, basis_points):
    spread = ql.QuoteHandle(ql.SimpleQuote(basis_points / 1e4))
    return ql.YieldTermStructureHandle(ql.ZeroSpreadedTermStructure(curve, spread))


def schedule(maturity, frequency, start=None, month_ends=False):
    start = start or maturity - ql.Period(40, ql.Years)
    period = ql.Period(12 // frequency, ql.Months)
    rule = ql.DateGeneration.Backward
    return ql.Schedule(start, maturity, period, NO_HOLIDAYS, ql.Unadjusted, ql.Unadjusted, rule, month_ends)


def fixed_leg(maturity, frequency, percent, month_ends=False):
    """Each coupon is the rate over the frequency."""
    dates = list(schedule(maturity, frequency, month_ends=month_ends))
    isma = ql.ActualActual(ql.ActualActual.ISMA)
    return [ql.FixedRateCoupon(b, 1.0, percent / 100, isma, a, b, a, b) for a, b in itertools.pairwise(dates)]


def floating_leg(today, curve, dates, frequency, margin_bp, current_pct):
    """QuantLib's forward rate for each period, except the one under way."""
    flows = []
    for a, b in itertools.pairwise(dates):
        if a > today:
            forward = curve.forwardRate(a, b, YEAR, ql.Simple).compoundFactor(a, b) - 1
            flows.append(ql.SimpleCashFlow(forward + margin_bp / 1e4 / frequency, b))
        else:
            flows.append(ql.SimpleCashFlow(current_pct / 100 / frequency, b))
    return flows


def npv(leg, curve, today):
    return ql.CashFlows.npv(leg, curve, False, today, today)


def european(today, maturity, right, strike, spot, vol, rate, income):
    surface = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, NO_HOLIDAYS, vol / 100, YEAR))
    process = ql.BlackScholesMertonProcess(ql.QuoteHandle(ql.SimpleQuote(spot)), income, rate, surface)
    option = ql.VanillaOption(ql.PlainVanillaPayoff(right, strike), ql.EuropeanExercise(maturity))
    option.setPricingEngine(ql.AnalyticEuropeanEngine(process))
    return {"value": option.NPV(), "delta": option.delta(), "gamma": option.gamma(), "vega": option.vega() / 100}


def rate_cases(today, maturity, is_date):
    """A note that is due on a date at the end of a month pays at the ends of months."""
    month_ends = is_date and ql.Date.isEndOfMonth(maturity)
    for name, frequency in itertools.product(ZEROS, [1, 2, 4, 12]):
        curve, terms = zero_curve(today, name), {"currency": name, "curve": name, "frequency": frequency}
        face, dates = [ql.SimpleCashFlow(1.0, maturity)], list(schedule(maturity, frequency, month_ends=month_ends))
        for coupon, spread in [(4.5, 0), (0, 0), (-0.25, 85)]:
            value = npv(fixed_leg(maturity, frequency, coupon, month_ends) + face, spreaded(curve, spread), today)
            yield {"type": "bond", "rate_pct": coupon, "spread_bp": spread, **terms}, {"value": value}
        value = npv(floating_leg(today, curve, dates, frequency, 40, 2.2) + face, spreaded(curve, 65), today)
        yield {"type": "floater", "rate_pct": 2.2, "margin_bp": 40, "spread_bp": 65, **terms}, {"value": value}
        floating = floating_leg(today, curve, list(schedule(maturity, 4)), 4, 10, -0.3 + 0.1)
        value = npv(fixed_leg(maturity, frequency, 1.9), curve, today) - npv(floating, curve, today)
        swap = {"type": "swap", "rate_pct": 1.9, "float_frequency": 4, "fixing_pct": -0.3, "margin_bp": 10}
        yield {**swap, **terms}, {"value": value}


def price_cases(today, maturity):
    usd, eur, yen = zero_curve(today, "USD"), zero_curve(today, "EUR"), flat(today, -0.1)
    forward = 1.12 * eur.discount(maturity) - 1.1 * usd.discount(maturity)
    fx = {"currency": "USD", "factor": "EURUSD", "strike": 1.1, "curve": "USD", "foreign_curve": "EUR"}
    cross = {"currency": "JPY", "factor": "EURJPY", "strike": 157, "rate_pct": -0.1, "foreign_curve": "EUR"}
    yield {"type": "fx_forward", **fx}, {"value": forward, "delta": eur.discount(maturity)}
    forward = 1.12 * 141 * eur.discount(maturity) - 157 * yen.discount(maturity)
    yield {"type": "fx_forward", **cross}, {"value": forward}
    yield {"type": "future", "currency": "USD", "factor": "OIL", "strike": 20}, {"value": -27.5, "delta": 1}
    for name, right in [("call", ql.Option.Call), ("put", ql.Option.Put)]:
        option, index = {"type": "option", "right": name}, {"factor": "SPX", "strike": 4080, "vol": "VIX"}
        expected = european(today, maturity, right, 4080, 4100, 23, usd, flat(today, 1.7))
        yield {**option, **index, "currency": "USD", "curve": "USD", "yield_pct": 1.7}, expected
        expected = european(today, maturity, right, 4080, 4100, 23, eur, eur)
        yield {**option, **index, "currency": "EUR", "curve": "EUR", "model": "black"}, expected
        yield {**option, **fx, "vol": 31}, european(today, maturity, right, 1.1, 1.12, 31, usd, eur)
        yield {**option, **cross, "vol": 11}, european(today, maturity, right, 157, 1.12 * 141, 11, yen, eur)
        spread = 40 * math.sqrt(YEAR.yearFraction(today, maturity))
        value = ql.bachelierBlackFormula(right, -6, -7.5, spread, eur.discount(maturity))
        oil = {"factor": "OIL", "strike": -6, "vol": 40, "model": "bachelier", "currency": "EUR", "curve": "EUR"}
        yield {**option, **oil}, {"value": value}


def priced(desk, today, positions, curves):
    factors = [{"factor": "EURUSD", "kind": "fx"}, {"factor": "USDJPY", "kind": "fx"}]
    factors += [{"factor": "SPX", "kind": "price"}, {"factor": "VIX", "kind": "vol", "unit": "percent"}]
    factors += [{"factor": "OIL", "kind": "price", "shift": "absolute"}]
    levels, config = dict(LEVELS), "base_currency = 'USD'\n"
    for name, (quotes, rates) in curves.items():
        config += f"curve.{name}.quotes = '{quotes}'\n"
        for tenor, rate in rates.items():
            factors.append({"factor": name + tenor, "kind": "rate", "curve": name, "tenor": tenor, "unit": "decimal"})
            levels[name + tenor] = rate
    positions = [{"id": i, "book": "/", "quantity": 1, **row} for i, row in enumerate(positions)]
    out = desk(config, pd.DataFrame(factors), pd.DataFrame(positions), pd.DataFrame([{"date": today, **levels}]))
    return pd.read_parquet(out / "positions").astype({"id": int}).set_index("id")


def zero_curves():
    return {name: ("zero", {f"{t}Y": r for t, r in zip(TENORS, rates, strict=True)}) for name, rates in ZEROS.items()}


@pytest.mark.parametrize("today", TODAYS)
def test_values_and_greeks(desk, today):
    ql.Settings.instance().evaluationDate = now = date(today)
    maturities = {day.ISO(): day for day in [now + 1, date("2024-08-31"), date("2031-02-28"), date("2059-12-31")]}
    maturities |= {"6M": now + ql.Period(6, ql.Months), "5Y": now + ql.Period(5, ql.Years)}
    cases = [
        ({**terms, "maturity": label}, expected)
        for label, maturity in maturities.items()
        for terms, expected in itertools.chain(rate_cases(now, maturity, is_date="-" in label), price_cases(now, maturity))
    ]
    found = priced(desk, today, [terms for terms, _ in cases], zero_curves())
    assert len(found) == len(cases) == 6 * 53
    for i, (terms, expected) in enumerate(cases):
        rate = {"USD": 1, "EUR": 1.12, "JPY": 1 / 141}[terms["currency"]]
        for column, value in expected.items():
            assert found.loc[i, column] == pytest.approx(value * rate, rel=1e-8, abs=1e-13), (terms, column)


@pytest.mark.parametrize("name", ZEROS)
def test_a_forward_swap_equals_the_vanilla_swap(desk, name):
    ql.Settings.instance().evaluationDate = today = date("2024-02-29")
    curve, start, end = zero_curve(today, name), date("2025-05-15"), date("2035-05-15")
    index = ql.IborIndex("R", ql.Period(3, ql.Months), 0, ql.USDCurrency(), NO_HOLIDAYS, ql.Unadjusted, False, YEAR, curve)
    fixed, floating, whole = schedule(end, 1, start), schedule(end, 4, start), ql.SimpleDayCounter()
    swap = ql.VanillaSwap(ql.Swap.Receiver, 1.0, fixed, 0.02, whole, floating, index, 0.0, YEAR)
    swap.setPricingEngine(ql.DiscountingSwapEngine(curve))
    terms = {"type": "swap", "currency": "USD", "curve": name, "start": start.ISO(), "maturity": end.ISO()}
    found = priced(desk, today.ISO(), [{**terms, "rate_pct": 2, "frequency": 1, "float_frequency": 4}], zero_curves())
    assert found.value[0] == pytest.approx(swap.NPV(), rel=1e-8)


@pytest.mark.parametrize("yields", [[0.05, 0.048, 0.043, 0.04, 0.042, 0.045], [-0.008, -0.007, -0.006, 0, 0.002, 0.004]])
def test_a_par_curve_equals_quantlibs_bootstrap(desk, yields):
    ql.Settings.instance().evaluationDate = today = date("2024-01-15")
    months, whole = [6, 12, 24, 60, 120, 360], ql.SimpleDayCounter()
    par = ql.QuoteHandle(ql.SimpleQuote(100))
    bonds = [(schedule(today + ql.Period(n, ql.Months), 2, today), rate) for n, rate in zip(months, yields, strict=True)]
    helpers = [ql.FixedRateBondHelper(par, 0, 100, dates, [rate], whole, ql.Unadjusted) for dates, rate in bonds]
    curve = ql.PiecewiseLinearZero(today, helpers, whole)
    days = [1, 100, 400, 1500, 7000, 10_900]
    zeros = [{"type": "bond", "currency": "USD", "curve": "P", "rate_pct": 0, "maturity": (today + n).ISO()} for n in days]
    found = priced(desk, today.ISO(), zeros, {"P": ("par", {f"{n}M": y for n, y in zip(months, yields, strict=True)})})
    assert list(found.value.sort_index()) == pytest.approx([curve.discount(n / 365) for n in days], rel=1e-8)
