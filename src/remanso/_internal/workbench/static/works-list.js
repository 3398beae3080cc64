"use strict";
// The works of the plan that is being tried, each with what can be done to it.

function worksList(holder, { find, edit, toggleLock }) {
  let areClosuresOpen = false;

  function settingInput(work) {
    const onchange = ({ target }) => {
      const setting = figureIn(target.value);
      target.ariaInvalid = String(Number.isNaN(setting));
      if (Number.isNaN(setting)) notify([{ text: words["setting-unreadable"] }]);
      else edit(work.link, { ...work, setting_m: setting });
    };
    return make("span", { className: "entry" }, make("input", { value: decimal(work.setting_m), ariaLabel: `${words.setting} ${work.link}`, onchange }), element("i", "m"));
  }

  function row(work, station, isLocked) {
    const name = make("a", { href: "#map-canvas", onclick: (event) => (event.preventDefault(), find(work.link)) }, station ? `${station.id} · ${work.link}` : work.link);
    const lock = make("label", { title: words["lock-text"] }, make("input", { type: "checkbox", checked: isLocked, onchange: () => toggleLock(work.link) }), words.lock);
    const remove = button("×", () => edit(work.link, null), { title: words.remove, ariaLabel: `${words.remove} ${work.link}` });
    const note = station && make("small", { className: station.problems ? "faulty" : "" }, [station.hardware, station.problems].filter(Boolean).join(": "));
    return make("div", { className: "work" }, name, work.work === "close" ? element("span") : settingInput(work), work.work === "reset" ? element("span") : lock, remove, note ?? "");
  }

  return (judged, locked) => {
    const rows = (kind) => judged.works.filter((work) => work.work === kind).map((work) => row(work, judged.stations[work.link], locked.includes(work.link)));
    const closures = rows("close");
    const folded = make("details", { open: areClosuresOpen || closures.length < 4, ontoggle: ({ target }) => (areClosuresOpen = target.open && closures.length >= 4) },
      element("summary", worded("closures", { count: closures.length })), ...closures);
    holder.replaceChildren(...rows("prv"), ...rows("reset"), closures.length ? folded : "", judged.works.length ? "" : make("p", { className: "caption" }, words["no-works"]));
  };
}
