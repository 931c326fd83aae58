// A field that searches as the user types. The arrow keys choose, and Enter takes.

const PAUSE_MS = 150;
const listOf = (input) => document.getElementById(input.getAttribute("aria-controls"));

function show(input, found) {
  const list = listOf(input);
  const options = found.map(({ value, name, remark }, index) => {
    const option = Object.assign(document.createElement("li"), { id: `${list.id}-${index}` });
    option.setAttribute("role", "option");
    option.dataset.value = value;
    option.append(name, Object.assign(document.createElement("small"), { textContent: remark }));
    return option;
  });
  list.replaceChildren(...options);
  list.hidden = !found.length;
  input.setAttribute("aria-expanded", found.length > 0);
  input.removeAttribute("aria-activedescendant");
}

function take(input, option) {
  input.value = option.dataset.value;
  show(input, []);
  input.form.requestSubmit();
}

function onKey(event) {
  const input = event.target;
  const options = [...listOf(input).children];
  const chosen = options.findIndex((each) => each.ariaSelected === "true");
  const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
  if (step && options.length) {
    const next = options.at((Math.max(chosen, -step) + step) % options.length);
    for (const each of options) each.ariaSelected = each === next;
    input.setAttribute("aria-activedescendant", next.id);
    next.scrollIntoView({ block: "nearest" });
  } else if (event.key === "Enter" && chosen >= 0) take(input, options[chosen]);
  else return event.key === "Escape" && show(input, []);
  event.preventDefault();
}

export function enableSuggestions(request) {
  let timer;
  function search({ target: input }) {
    clearTimeout(timer);
    timer = setTimeout(async () => {
      const text = input.value;
      const found = await request(`${input.dataset.search}?${new URLSearchParams({ text })}`);
      if (input === document.activeElement && input.value === text) show(input, found);
    }, PAUSE_MS);
  }
  const handlers = {
    input: search,
    click: search,
    keydown: (event) =>
      event.key === "ArrowDown" && listOf(event.target).hidden ? search(event) : onKey(event),
    focusout: ({ target }) => show(target, []),
  };
  for (const [type, handler] of Object.entries(handlers)) {
    document.addEventListener(type, (event) => event.target.dataset?.search && handler(event));
  }
  document.addEventListener("mousedown", (event) => {
    const list = event.target.closest("[role=listbox]");
    const option = event.target.closest("[role=option]");
    if (list) event.preventDefault(); // the field keeps the focus
    if (option) take(list.previousElementSibling, option);
  });
}
