// Polls the API and draws it. Names reach the page as text nodes only, never as markup.

import * as charts from "./charts.js";

const [POLL_MS, TIMEOUT_MS, MOST_FEEDS] = [1000, 5000, 50];
const [CAUSES_MS, MOST_CAUSES] = [10_000, 10];
const SEVERITY = ["ok", "warning", "unknown", "breach"];
const chosen = { book: "/", measure: null };
let [lastAnswer, isSplitting, round] = [null, false, 0];
const causesAsked = { isPending: false, at: -Infinity, codes: "" };

const byId = (id) => document.getElementById(id);
const whole = new Intl.NumberFormat("en", { maximumFractionDigits: 0, signDisplay: "negative" }).format;
const money = (value) => (value == null ? "n/a" : whole(value));
const percent = (share) => (share == null ? "n/a" : `${whole(100 * share)}%`);
const time = (stamp) => `${stamp.slice(0, 10)} ${stamp.slice(11, 19)} UTC`;

function span(seconds) {
  const [size, unit] = [[86400, "d"], [3600, "h"], [60, "min"]].find(([size]) => seconds >= 2 * size) ?? [1, "s"];
  return `${Math.round(seconds / size)} ${unit}`;
}

function element(name, className, ...children) {
  const made = document.createElement(name);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

const tag = (status, text = status) => element("span", `tag ${status}`, text);
const note = (text) => element("p", "dim", text);
const signed = (value) => element("span", value < 0 ? "breach" : "", money(value));
const flagged = (shown, quality) => (quality && quality !== "ok" ? element("span", "", tag("unknown", quality), " ", shown) : shown);

const codesOf = (...rows) => [...new Set(rows.flatMap((row) => row?.caveats?.split(",") ?? []))];

/** Tags that lead to the causes. More codes than `most` are counted instead, as a cell has little room. */
function marks(codes, most = 1) {
  const link = (text) => Object.assign(element("a", "tag caveat", text), { href: "#caveats", title: `Caveat: ${codes.join(", ")}` });
  return codes.length ? element("span", "marks", ...(codes.length > most ? [`${codes.length} caveats`] : codes).map(link)) : "";
}

const marked = (shown, row) => (row?.caveats ? element("span", "", shown, marks(codesOf(row))) : shown);

function bar(share, tone) {
  const fill = element("i", "");
  fill.style.width = `${Math.min(100, Math.abs(100 * share))}%`;
  return element("span", "", percent(share), element("span", `bar ${tone}`, fill));
}

function table(header, rows, ifEmpty) {
  const row = (cells, kind) => element("tr", "", ...cells.map((cell) => element(kind, "", cell)));
  return rows.length ? element("table", "", row(header, "th"), ...rows.map((cells) => row(cells, "td"))) : note(ifEmpty);
}

/** Changes only what differs, so that focus, selection and a click in progress survive an update. */
function patch(shown, fresh) {
  const [before, after] = [[...shown.childNodes], [...fresh.childNodes]];
  before.slice(after.length).forEach((child) => child.remove());
  after.forEach((child, i) => {
    if (!before[i]) shown.append(child);
    else if (child instanceof Element && before[i].cloneNode().isEqualNode(child.cloneNode())) patch(before[i], child);
    else if (!before[i].isEqualNode(child)) before[i].replaceWith(child);
  });
}

const show = (id, ...children) => patch(byId(id), element("div", "", ...children));
const options = (id, names) => show(id, ...names.map((name) => new Option(name, name)));

async function ask(route, parameters = {}, { body, timeout = TIMEOUT_MS } = {}) {
  const token = sessionStorage.getItem("token");
  const response = await fetch(`api/v1/${route}?${new URLSearchParams(parameters)}`, {
    method: body ? "POST" : "GET",
    headers: token ? { Authorization: `Bearer ${token}` } : {},
    body: body && JSON.stringify(body),
    signal: AbortSignal.timeout(timeout),
  });
  const answer = await response.json();
  if (!response.ok) throw Object.assign(new Error(answer.error), { status: response.status });
  return answer;
}

const rowsOf = async (...request) => (await ask(...request)).rows;
const titleOf = (status) => (status.not_ready ? "Not ready · riskstream" : "riskstream");
const fullestFirst = (a, b) => SEVERITY.indexOf(b.status) - SEVERITY.indexOf(a.status) || b.utilisation - a.utilisation;

function showState(status) {
  // A standby has no figures and no broker, and its reason says all there is to say.
  const isExplained = status.not_ready && !status.date;
  const banners = [
    status.not_ready && ["breach not-ready", `Not ready, so nothing below is live: ${status.not_ready}`],
    status.notice && ["blue", status.notice],
    !status.broker_up && !isExplained && ["breach", "The service cannot reach Kafka, so these figures are not moving."],
    status.date && status.is_old && ["warning", `The data is old: ${status.age_seconds === null ? "no message has come" : `nothing new for ${span(status.age_seconds)}`}.`],
    !status.date && !isExplained && ["warning", "There are no figures yet: the models are warming up, or no day has closed."],
    status.reload_error && ["warning", `The last reload was refused: ${status.reload_error}`],
  ];
  show("banners", ...banners.filter(Boolean).map(([tone, text]) => element("p", tone, text)));
  const [tone, text] = status.not_ready ? ["breach", "Not ready"] : !status.broker_up ? ["breach", "No feed"] : status.is_old ? ["warning", "Old data"] : ["ok", "Live"];
  Object.assign(byId("state"), { className: `tag ${tone}`, textContent: text });
  show("clock", status.date ? `As of ${time(status.as_of)} · last close ${status.last_close} · ${status.currency}` : "");
}

function showBooks(status, risk, limits) {
  const [riskOf, isChosen] = [new Map(risk.map((row) => [row.book, row])), ({ book }) => book === chosen.book];
  const [own, figures] = [status.books.find(isChosen), riskOf.get(chosen.book)];
  const count = (wanted) => limits.filter((limit) => limit.status === wanted).length;
  const counts = SEVERITY.slice(1).reverse().filter(count).map((state) => element("span", state, `${count(state)} ${state} `));
  const terms = figures ? `${+(100 * figures.confidence).toFixed(4)}%, ${figures.horizon_days} d` : "";
  const lag = figures && figures.as_of !== status.as_of ? ` at ${figures.as_of.slice(11, 19)}` : "";
  const tiles = [
    [`VaR ${terms}${lag}`, flagged(money(figures?.var), figures?.quality), marks(codesOf(figures), 3)],
    ["Expected shortfall", money(figures?.es), marks(codesOf(figures), 3)],
    [`P&L on ${status.date}`, signed(own.pnl)],
    [`Value of ${chosen.book}`, money(own.market_value)],
    ["Limits", ...(counts.length ? counts : [element("span", "ok", limits.length ? "All within" : "None set")]), marks(codesOf(...limits), 3)],
  ];
  show("headline", ...tiles.map(([name, ...value]) => element("div", "", element("span", "dim", name), element("b", "", ...value))));
  const rows = status.books.map((row) => {
    const parts = row.book.split("/").filter(Boolean);
    const name = element("button", "", parts.at(-1) ?? "All books");
    name.dataset.book = row.book;
    name.style.marginLeft = `${14 * parts.length}px`;
    if (isChosen(row)) name.setAttribute("aria-current", "true");
    const [limit, own] = [limits.find(({ book }) => book === row.book), riskOf.get(row.book)];
    const used = limit ? marked(bar(limit.utilisation, limit.status), limit) : "";
    return [name, marked(flagged(money(own?.var), own?.quality), own), used, marked(money(own?.es), own), signed(row.pnl), money(row.market_value)];
  });
  show("books", table(["Book", "VaR", "Fullest limit", "ES", "P&L", "Value"], rows));
  show("limits", table(["Limit", "Amount", "Used", ""], limits.map((row) => [row.name, money(row.amount), marked(bar(row.utilisation, row.status), row), tag(row.status)]), "No limit is set."));
  document.title = count("breach") ? `BREACH · ${titleOf(status)}` : titleOf(status);
}

function showFeeds(factors) {
  const doubt = (row) => 2 * row.suspect + row.is_quiet;
  const rows = factors.toSorted((a, b) => doubt(b) - doubt(a)).slice(0, MOST_FEEDS).map((row) => {
    const silence = row.silent_seconds === null ? "no tick" : span(row.silent_seconds);
    const level = (value) => (value === null ? "n/a" : `${+value.toPrecision(6)}`);
    return [row.factor, flagged(level(row.value), row.suspect && "suspect"), level(row.previous), row.is_quiet ? tag("warning", silence) : silence];
  });
  show("feeds", table(["Factor", "Level", "Close before", "Silent for"], rows, "There is no factor."));
  show("quiet", `${factors.filter((row) => row.is_quiet).length} of ${factors.length} stale`);
  options("factor-names", factors.map((row) => row.factor));
}

/** Splitting a slow measure takes a while, so it has its own pace. */
async function showContributors() {
  if (isSplitting) return;
  isSplitting = true;
  const wanted = () => ({ ...chosen, dimension: byId("dimension").value, top: 25 });
  const asked = wanted();
  try {
    const parts = await rowsOf("contributions", asked, { timeout: 120_000 });
    const rows = parts.map((row) => [row.member, money(row.component_var), bar(row.share, row.component_var < 0 ? "ok" : "blue")]);
    if (JSON.stringify(asked) === JSON.stringify(wanted())) show("contributors", table(["Member", "Component VaR", "Share"], rows, "There is nothing to split here."));
  } catch (error) {
    show("contributors", note(error.message));
  }
  isSplitting = false;
}

/** A block for each code. The API lists a code's rows together, and the accepted ones last. */
function causes(rows) {
  const groups = new Map();
  for (const row of rows) {
    const key = `${row.caveat} ${row.accepted === null}`;
    if (!groups.has(key)) groups.set(key, []);
    groups.get(key).push(row);
  }
  const item = (row) => {
    const place = row.position === null ? "" : ` in ${row.book}`;
    const reason = row.accepted === null ? "" : ` Accepted: ${row.accepted}`;
    return element("li", "", element("b", "", row.position ?? row.factor ?? row.book ?? ""), `${place}: ${row.cause}.${reason}`);
  };
  return [...groups.values()].map((group) => {
    const [{ caveat, advice, accepted, subjects }, listed] = [group[0], group.slice(0, MOST_CAUSES)];
    const more = subjects > listed.length ? [element("li", "dim", `and ${whole(subjects - listed.length)} more`)] : [];
    const heading = accepted === null ? [tag("caveat", caveat), " ", advice] : [tag("dim", `${caveat}, accepted`)];
    return element("div", accepted === null ? "causes" : "causes dim", element("p", "", ...heading), element("ul", "", ...listed.map(item), ...more));
  });
}

/** Finding causes values every position, so they are asked for seldom, unless the figures' codes have changed. */
async function showCauses(codes) {
  const key = codes.toSorted().join();
  if (causesAsked.isPending || (key === causesAsked.codes && performance.now() - causesAsked.at < CAUSES_MS)) return;
  Object.assign(causesAsked, { isPending: true, codes: key });
  try {
    const rows = await rowsOf("caveats", {}, { timeout: 120_000 });
    show("causes", ...causes(rows));
    byId("caveats").hidden = !rows.length;
  } catch (error) {
    show("causes", note(`The causes cannot be shown: ${error.message}`));
    if (codes.length) byId("caveats").hidden = false;
  }
  Object.assign(causesAsked, { isPending: false, at: performance.now() });
}

/** A limit's name, and what was done to the limit if that made the event. */
function eventName({ name, cause, amount, previous_amount: before, previous_status: status }) {
  const change = before === amount ? `Limit redefined; still ${money(amount)}` : `Limit changed from ${money(before)} to ${money(amount)}`;
  const story = { limit_changed: change, limit_removed: `Limit of ${money(before)} removed; status was ${status}` }[cause];
  return story ? element("span", "", name, element("small", "", story)) : name;
}

async function draw() {
  const own = ++round;
  const status = await ask("status");
  if (!status.date) {
    document.title = titleOf(status);
    return showState(status);
  }
  if (!status.measures.includes(chosen.measure)) chosen.measure = status.measures[0];
  if (!status.books.some(({ book }) => book === chosen.book)) chosen.book = "/";
  const [risk, limits, stress, factors, events, days, vector] = await Promise.all([
    rowsOf("risk", { measure: chosen.measure }),
    rowsOf("limits"),
    rowsOf("stress", { book: chosen.book }),
    rowsOf("factors"),
    rowsOf("limit-events"),
    rowsOf("pnl", chosen),
    rowsOf("pnl-vector", chosen),
  ]);
  if (own !== round) return;
  showState(status);
  options("measure", status.measures);
  byId("measure").value = chosen.measure;
  options("book-names", status.books.map(({ book }) => book));
  document.querySelectorAll(".subject").forEach((title) => (title.textContent = `${chosen.book} · ${chosen.measure}`));
  showBooks(status, risk, limits.sort(fullestFirst));
  showCauses(codesOf(...risk, ...limits, ...stress));
  showFeeds(factors);
  show("stress-book", chosen.book);
  show("stress", table(["Scenario", "P&L"], stress.map((row) => [row.scenario, marked(flagged(signed(row.pnl), row.quality), row)]), "No scenario is set."));
  const outcome = (event) => (event.cause === "limit_removed" ? tag("dim", "removed") : marked(tag(event.status), event));
  const eventRow = (event) => [eventName(event), event.contributors[0]?.id ?? "", event.as_of.slice(5, 16).replace("T", " "), outcome(event)];
  show("events", table(["Limit", "Led by", "UTC", ""], events.slice(0, 30).map(eventRow), "No limit has changed status."));
  show("history", days.length ? charts.history(days, byId("history").clientWidth) : note("This fills as the service closes days."));
  const figures = risk.find(({ book }) => book === chosen.book);
  const atRisk = figures?.horizon_days === 1 ? figures.var : null;
  await showDistribution(vector, atRisk, status.measures);
  showContributors();
}

/** A measure with no past scenarios borrows those of one that has, and says so. */
async function showDistribution(vector, atRisk, measures) {
  for (const measure of measures) {
    if (!vector.length && measure !== chosen.measure) vector = await rowsOf("pnl-vector", { ...chosen, measure });
  }
  if (!vector.length) return show("distribution", note("No measure replays past scenarios."));
  const chart = charts.distribution(vector.map((row) => row.pnl), atRisk, byId("distribution").clientWidth);
  show("distribution", chart, element("small", "", `${vector.length} scenarios of “${vector[0].measure}”`));
}

async function refresh() {
  try {
    await draw();
    lastAnswer = new Date();
    document.body.classList.remove("lost");
    byId("sign-in").hidden = true;
  } catch (error) {
    const since = lastAnswer ? ` The figures below are from ${lastAnswer.toLocaleTimeString()}.` : "";
    show("banners", element("p", "breach", error.status ? `The service refused: ${error.message}.${since}` : `Lost the service; trying again.${since}`));
    Object.assign(byId("state"), { className: "tag breach", textContent: "Disconnected" });
    document.title = "Disconnected · riskstream";
    document.body.classList.add("lost");
    byId("sign-in").hidden = error.status !== 401;
  }
}

async function checkTrade(form) {
  const { terms, ...fields } = Object.fromEntries(new FormData(form));
  const more = terms.split(/\s+/).filter(Boolean).map((term) => term.split(/=(.*)/, 2));
  const trade = Object.fromEntries([...Object.entries(fields).filter(([, value]) => value), ...more.map(([name, value]) => [name, value ?? ""])]);
  show("verdict", note("Checking…"));
  try {
    // The answer has the caveats of the figures with the trade, and not of those without.
    const [answer, [riskNow], limitsNow] = await Promise.all([
      ask("what-if", {}, { body: { trades: [trade] }, timeout: 120_000 }),
      rowsOf("risk", { book: "/", measure: chosen.measure }),
      rowsOf("limits"),
    ]);
    const verdicts = { breaks: ["breach", "Breaks a limit"], fits: ["ok", "Breaks no limit"], unknown: ["unknown", "Cannot tell"] };
    const own = answer.risk.find((row) => row.book === "/" && row.measure === chosen.measure);
    const unpriced = answer.best_sizes[0]?.unpriced;
    const reason = answer.reason ? ` ${answer.reason[0].toUpperCase()}${answer.reason.slice(1)}.` : "";
    const story = unpriced ? [] : [" Total VaR goes from ", marked(money(own.var_before), riskNow), " to ", marked(money(own.var_after), own), `, as of ${time(answer.as_of)}.`];
    const rows = answer.limits.map((row) => [
      row.name,
      marked(bar(row.utilisation_before, row.status_before), limitsNow.find(({ name }) => name === row.name)),
      marked(bar(row.utilisation_after, row.status_after), row),
      tag(row.status_after),
    ]);
    const summary = element("p", "", tag(...verdicts[answer.verdict]), reason, ...story);
    show("verdict", summary, ...causes(answer.caveats), table(["Limit", "Now", "With the trade", ""], rows, "No limit is set."));
  } catch (error) {
    show("verdict", element("p", "breach", error.message));
  }
}

function choose(change) {
  Object.assign(chosen, change);
  show("contributors", note("Splitting…"));
  refresh();
}

function onSubmit(id, act) {
  byId(id).addEventListener("submit", (event) => {
    event.preventDefault();
    act(event.target);
  });
}

byId("books").addEventListener("click", ({ target }) => target.dataset.book && choose({ book: target.dataset.book }));
byId("measure").addEventListener("change", ({ target }) => choose({ measure: target.value }));
byId("dimension").addEventListener("change", () => choose({}));
onSubmit("trade", checkTrade);
onSubmit("sign-in", (form) => {
  sessionStorage.setItem("token", form.elements.token.value.trim());
  form.reset();
  refresh();
});

for (;;) {
  await refresh();
  await new Promise((wake) => setTimeout(wake, POLL_MS));
}
