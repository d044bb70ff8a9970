// Search by section, and without regard to accents. Sphinx parses the query, stems the words and
// reports the count; its own index knows only whole pages. search.py supplies `bookPages`.
document.addEventListener("DOMContentLoaded", () => {
  "use strict";
  // Sphinx would do this itself, but the theme makes every page look like the search page.
  if (!window.bookPages) return SphinxHighlight.highlightSearchWords();

  const PASSAGE = "section, dl.py, dl.glossary > dd";
  const NOT_PROSE = "pre, table.results, summary";
  const WORD = /[\p{L}\p{N}_]+/gu;
  const [BEFORE, LENGTH] = [80, 240]; // an excerpt's letters
  const HEADING_WEIGHT = 5; // and up to twice that, as the word fills its heading
  const BOLD_WEIGHT = 10; // A chapter sets a word in bold where it defines it.
  const USES_ONLY = ["exercises", "key-ideas"]; // sections that teach no word

  const make = (tag, properties) => Object.assign(document.createElement(tag), properties);
  const plain = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
  const tidy = (text) => text.replace(/\s+/g, " ").trim();
  const sum = (values) => values.reduce((total, value) => total + value, 0);
  const byScore = (a, b) => b.score - a.score;
  const [stemmer, known] = [new Stemmer(), new Map()];
  const stem = (word) =>
    known.get(word) ?? known.set(word, stemmer.stemWord(plain(word))).get(word);

  // HTML names the Greek letters and the common signs as TeX does. Harder maths is left out.
  function symbols(tex) {
    const named = (_, name) => make("textarea", { innerHTML: `&${name};` }).value;
    const text = tex.trim().slice(2, -2).replace(/\\([a-z]+)/gi, named);
    return /[\\{}^_&;]/.test(text) ? "…" : text;
  }

  // A page's passages, in order. Each is cut out of the one that holds it.
  function passages(html) {
    const page = make("template", { innerHTML: html }).content;
    const all = (selector, node = page) => [...node.querySelectorAll(selector)];
    const cut = (node) => (node?.remove(), tidy(node?.textContent ?? ""));
    all(".headerlink, .stamp, .downloads, .section-number, .toctree-wrapper").forEach(cut);
    all(".math").forEach((node) => node.replaceWith(symbols(node.textContent)));
    all("td, th").forEach((cell) => cell.append(" "));
    const read = (node) => {
      const heading = node.matches("dd")
        ? node.previousElementSibling
        : node.querySelector("h1, h2, h3, h4, h5, h6, dt");
      const [id, words] = [node.id || heading?.id, cut(heading)];
      const rest = all(NOT_PROSE, node).map(cut).join(" ");
      const bold = all("strong:not(dl.py *)", node).map((phrase) => phrase.textContent);
      return { id, title: (node.matches("dl") && id) || words, bold, rest, prose: cut(node) };
    };
    return all(PASSAGE).reverse().map(read).reverse();
  }

  // A score for each stem. A heading or bold type counts most, then prose, then code and tables.
  function scores({ title, bold, prose, rest }, stems, isMatch) {
    const words = (text) => text.match(WORD) ?? [];
    return stems.map((sought) => {
      const count = (text) => words(text).filter((word) => isMatch(word, sought)).length;
      const share = (text) => count(text) / (words(text).length || 1);
      const inHeading = count(title) ? HEADING_WEIGHT * (1 + share(title)) : 0;
      const inBold = BOLD_WEIGHT * Math.max(0, ...bold.map(share));
      return Math.max(inHeading, inBold) + Math.log1p(count(prose) + count(rest) / 4);
    });
  }

  // One that has every word comes first. One that only uses the words counts for half.
  function bestOf(all, stems, isMatch) {
    const rated = all.map((passage) => {
      const found = scores(passage, stems, isMatch);
      const weight = USES_ONLY.includes(passage.id) ? 0.5 : 1;
      return { ...passage, hasAll: found.every(Boolean), score: weight * sum(found) };
    });
    const complete = rated.filter((passage) => passage.hasAll);
    return (complete.length ? complete : rated).sort(byScore)[0];
  }

  function excerpt(prose, isSought) {
    const first = [...prose.matchAll(WORD)].find(([word]) => isSought(word))?.index ?? 0;
    const start = first > BEFORE ? prose.indexOf(" ", first - BEFORE) + 1 : 0;
    const end = prose.indexOf(" ", start + LENGTH);
    const text = end < 0 ? prose.slice(start) : `${prose.slice(start, end)} …`;
    const node = make("p", { className: "context", textContent: start ? "… " : "" });
    const marked = (textContent) => make("span", { className: "highlighted", textContent });
    for (const piece of text.split(new RegExp(`(${WORD.source})`, "u"))) {
      node.append(isSought(piece) ? marked(piece) : piece);
    }
    return node;
  }

  Search.query = (query) => {
    const stems = [...Search._parseQuery((plain(query).match(WORD) ?? []).join(" "))[1]];
    // A long stem may be the start of a word, so that "rerandom" finds "rerandomisation".
    const isMatch = (word, sought) =>
      stem(word) === sought || (sought.length > 4 && stem(word).startsWith(sought));
    const isSought = (word) => stems.some((sought) => isMatch(word, sought));

    // Each page that has every word is listed once, by its best passage.
    const found = Object.entries(bookPages).flatMap(([name, html]) => {
      const all = passages(html);
      const best = bestOf(all, stems, isMatch);
      if (!best?.score) return [];
      const joined = (part) => all.map((one) => one[part]).join(" ");
      const rest = `${joined("title")} ${joined("rest")}`;
      const whole = { title: all[0].title, bold: [], prose: joined("prose"), rest };
      const onPage = scores(whole, stems, isMatch);
      if (!onPage.every(Boolean)) return [];
      const title = best.id === all[0].id ? best.title : `${all[0].title} › ${best.title}`;
      // Of two pages, the one that keeps to the subject comes first.
      const total = best.score + sum(onPage);
      return { title, href: `${name}.html#${best.id}`, prose: best.prose, score: total };
    });
    for (const { title, href, prose } of found.sort(byScore)) {
      const item = Search.output.appendChild(make("li"));
      item.append(make("a", { href, textContent: title }), excerpt(prose, isSought));
    }
    // Sphinx marks these words on the page that is opened next, and needs the book's spellings.
    localStorage.setItem("sphinx_highlight_terms", [...known.keys()].filter(isSought).join(" "));
    _finishSearch(found.length);
  };
});
