// Files and folders that are dropped on the page or chosen, sent to the server one by one.

// A dropped folder keeps its name and its subfolders, since cards repeat their files' names.
async function filesUnder(entry) {
  if (entry.isFile) {
    const file = await new Promise((resolve, reject) => entry.file(resolve, reject));
    return [[entry.fullPath.slice(1), file]];
  }
  const reader = entry.createReader();
  const found = [];
  for (;;) {
    const some = await new Promise((resolve, reject) => reader.readEntries(resolve, reject));
    if (!some.length) return found;
    for (const each of some) found.push(...(await filesUnder(each)));
  }
}

export function enableDropping({ act, request, say }) {
  if (!document.querySelector("[data-drop]")) return;
  const { body } = document;
  const named = (files) => [...files].map((file) => [file.name, file]);

  async function send(files) {
    const here = body.dataset.here || (await request(`${body.dataset.root}new`, { method: "POST" })).here;
    const errors = [];
    for (const [index, [name, file]] of files.entries()) {
      say(`Copying ${name} (${index + 1} of ${files.length})`);
      const address = `${here}upload?${new URLSearchParams({ name, bytes: file.size })}`;
      // The server is asked first, since it cannot answer a browser that is still sending.
      await request(address, { method: "POST" })
        .then(() => request(address, { method: "PUT", body: file }))
        .catch((error) => errors.push(error.message));
    }
    await request(`${here}look`, { method: "POST" });
    const error = errors.slice(0, 3).join("\n");
    if (body.dataset.here || errors.length === files.length) return error ? { error } : {};
    sessionStorage.setItem("error", error);
    return { go: `${here}files` };
  }

  if (sessionStorage.getItem("error")) say(sessionStorage.getItem("error"), true);
  sessionStorage.removeItem("error");

  addEventListener("dragover", (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    body.classList.add("dropping");
  });
  addEventListener("dragleave", (event) => event.relatedTarget || body.classList.remove("dropping"));
  addEventListener("drop", (event) => {
    if (!event.dataTransfer.files.length) return;
    event.preventDefault();
    body.classList.remove("dropping");
    const plain = named(event.dataTransfer.files);
    const entries = [...event.dataTransfer.items].map((it) => it.webkitGetAsEntry()).filter(Boolean);
    act(async () => send(entries.length ? (await Promise.all(entries.map(filesUnder))).flat() : plain));
  });
  addEventListener("click", ({ target }) => {
    if (target.closest("[data-choose-files]")) document.getElementById("chosen-files").click();
  });
  addEventListener("change", ({ target }) => {
    if (target.id !== "chosen-files" || !target.files.length) return;
    const files = named(target.files);
    target.value = "";
    act(() => send(files));
  });
}
