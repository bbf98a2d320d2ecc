// Each form is sent as soon as it changes, and the page that comes back is laid over this one.
let queue = Promise.resolve();
let waiting = 0;

function send(path, body) {
  waiting += 1;
  if (body) document.body.setAttribute("aria-busy", "true");
  queue = queue.then(async () => {
    let text;
    try {
      const response = await fetch(path + location.search + (body ? "" : "&wait"), body && { method: "POST", body });
      text = await response.text();
      if (!response.ok) throw new Error(text);
    } catch (error) {
      document.body.removeAttribute("aria-busy");
      return complain(text || document.body.dataset.unreachable);
    } finally {
      waiting -= 1;
    }
    const page = new DOMParser().parseFromString(text, "text/html").body;
    history.replaceState(null, "", page.dataset.query);
    if (!waiting) show(page);
  });
}

function show(page) {
  const wasRunning = "running" in document.body.dataset;
  patch(document.body, page);
  if ("running" in page.dataset) send("/");
  else if (wasRunning) document.getElementById("result").scrollIntoView();
}

function complain(message) {
  document.getElementById("refusal").textContent = message;
}

// Elements are kept where they can be, so that the focus, the scrolling and a half-typed entry stay.
function patch(old, next) {
  if (old.nodeName !== next.nodeName || old.id !== next.id) return old.replaceWith(next.cloneNode(true));
  if (old.nodeType !== Node.ELEMENT_NODE) return void (old.nodeValue = next.nodeValue);
  const typing = old === document.activeElement && old.type === "text";
  for (const { name } of [...old.attributes]) {
    if (!next.hasAttribute(name) && name !== "open") old.removeAttribute(name);
  }
  for (const { name, value } of next.attributes) {
    if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  }
  [...old.childNodes].slice(next.childNodes.length).forEach((child) => child.remove());
  next.childNodes.forEach((child, index) => {
    if (old.childNodes[index]) patch(old.childNodes[index], child);
    else old.append(child.cloneNode(true));
  });
  if (old.matches("input, select") && !typing) Object.assign(old, { value: next.value, checked: next.checked });
}

function upload(files) {
  const { bytes, count, tooLarge } = document.getElementById("files").dataset;
  if (files.length > count || files.reduce((sum, file) => sum + file.size, 0) > bytes) return complain(tooLarge);
  const body = new FormData();
  files.forEach((file) => body.append("files", file));
  if (files.length) send("/files", body);
}

document.addEventListener("change", ({ target }) => {
  if (target.type === "file") upload([...target.files]);
  else send(target.form.getAttribute("action"), new FormData(target.form));
});
document.addEventListener("submit", (event) => {
  event.preventDefault();
  if (event.submitter) send(event.target.getAttribute("action"), new FormData(event.target, event.submitter));
});
// The table is one stop for the Tab key, and the arrow keys move between its rows.
document.addEventListener("keydown", (event) => {
  const row = event.target.closest("tr");
  const box = { ArrowDown: row?.nextElementSibling, ArrowUp: row?.previousElementSibling }[event.key];
  if (!box) return;
  event.preventDefault();
  box.querySelector("[type=checkbox]").focus();
});
document.addEventListener("dragover", (event) => event.preventDefault());
document.addEventListener("drop", (event) => {
  event.preventDefault();
  upload([...event.dataTransfer.files]);
});
// A download must wait for the change that leaving a field has just sent.
document.addEventListener("click", (event) => {
  const link = event.target.closest("a[download]");
  if (!link || !waiting || !event.isTrusted) return;
  event.preventDefault();
  queue.then(() => Object.assign(link, { search: location.search }).click());
});
if ("running" in document.body.dataset) send("/");
