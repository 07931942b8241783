// The box for the output of zpool or mdadm. A paste is { text } or { file }, and then gains its `pool`.
import { byId, option } from "./dom.js";
import { maxFileBytes, sample } from "./prebuilt.js";

const LOOKS_LIKE_OUTPUT = /^\W*(pool: |NAME\s+(SIZE|STATE)|Personalities|md\w+ : |\/dev\/md)|\b(ONLINE|DEGRADED)\b/m;
const NOT_IN_LINK = "This link was made from pasted output, which a link never holds. " +
  "Paste the output again to see its answer, or choose an example.";
const box = byId("paste");

const inBase64 = (file) =>
  new Promise((resolve, reject) => {
    const reader = new FileReader();
    reader.onload = () => resolve(reader.result.split(",").at(-1));
    reader.onerror = () => reject(new Error("The file could not be read. Is it a folder?"));
    reader.readAsDataURL(file);
  });

async function readFile(paste, ask) {
  if (paste.file.size > maxFileBytes) return `the file is over the limit of ${maxFileBytes / 2 ** 20} MiB`;
  const { text, error } = await ask("file_text", paste.file.size ? await inBase64(paste.file) : "");
  if (error) return error;
  delete paste.file;
  box.value = paste.text = text;
}

async function choosePool(paste, ask) {
  const { pools, first, error } = await ask("pools", paste.text);
  if (error) return error;
  paste.pool ??= first;
  paste.pools = pools;
  showPaste(paste);
}

// Complete a paste with its text and its pool. If that cannot be done, throw an Error that says why.
export async function readPaste(paste, ask) {
  if (!paste.file && !paste.text) throw new Error(NOT_IN_LINK);
  const error = (paste.file && (await readFile(paste, ask))) || (await choosePool(paste, ask));
  if (!error) return;
  byId("paste-error").textContent = error;
  box.setAttribute("aria-invalid", "true");
  throw new Error(`No answer: ${error}`);
}

export function showPaste(paste) {
  const { text = "", pools = [], pool, file } = paste ?? {};
  if (box.value !== text) box.value = text;
  box.removeAttribute("aria-invalid");
  byId("paste-error").textContent = "";
  byId("clear").hidden = !text && !file;
  byId("sample").hidden = !byId("clear").hidden;
  byId("pools").hidden = pools.length < 2;
  byId("pools").querySelector("label").textContent = `Which of its ${pools.length} pools`;
  byId("pool").replaceChildren(...pools.map(({ name, label }) => option(name, label)));
  byId("pool").value = pool;
  byId("link-note").textContent = paste
    ? "This page's link holds none of the pasted output, and none of the fields below."
    : "This page's link holds everything in the fields below, and never any pasted output.";
}

// `onPaste` gets each new paste, or null when the box is emptied.
export function listenForPastes(onPaste) {
  const takeText = (text) => onPaste(text.trim() ? { text } : null);
  box.oninput = () => takeText(box.value);
  byId("sample").onclick = () => {
    takeText(sample);
    byId("clear").focus();
  };
  byId("clear").onclick = () => {
    onPaste(null);
    box.focus();
  };
  byId("choose-file").onclick = () => byId("file").click();
  byId("file").onchange = ({ target }) => {
    if (target.files.length) onPaste({ file: target.files[0] });
    target.value = "";
  };

  // A file may be dropped anywhere; the browser would otherwise open it in place of the page.
  const hasFiles = (event) => event.dataTransfer.types.includes("Files");
  document.ondragover = (event) => {
    if (!hasFiles(event)) return;
    event.preventDefault();
    box.classList.add("awaits-drop");
  };
  document.ondragleave = () => box.classList.remove("awaits-drop");
  // Output that lands in a field by mistake would enter the link, so it goes to the box instead.
  const redirect = (event, text) => {
    if (event.target === box || !LOOKS_LIKE_OUTPUT.test(text)) return;
    event.preventDefault();
    takeText(text.replaceAll("\r\n", "\n"));
  };
  document.addEventListener("paste", (event) => redirect(event, event.clipboardData.getData("text")));
  document.ondrop = (event) => {
    box.classList.remove("awaits-drop");
    if (!hasFiles(event)) return redirect(event, event.dataTransfer.getData("text"));
    event.preventDefault();
    const { files } = event.dataTransfer;
    if (files.length === 1) onPaste({ file: files[0] });
    else byId("paste-error").textContent = "Drop one file at a time, or paste the outputs one after another.";
  };
}
