// Talks to the server. Every address is relative, and so carries the token.

const CLOSED = "Headworks has been closed. Start it again: your files and runs are kept.";

export function address(path, query = {}) {
  const given = Object.entries(query).filter(([, value]) => value !== undefined && value !== null);
  return `${path}?${new URLSearchParams(given)}`;
}

async function ask(path, query, options) {
  const response = await fetch(address(path, query), options).catch((error) => {
    throw error.name === "AbortError" ? error : new Error(CLOSED);
  });
  const answer = await response.json().catch(() => null);
  options.signal?.throwIfAborted();
  if (response.ok) return answer;
  throw new Error(answer?.error ?? "Something went wrong in Headworks. The window that started it may tell more.");
}

export function get(path, query, signal) {
  return ask(path, query, { signal });
}

export function post(path, query, content = {}) {
  return ask(path, query, { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(content) });
}

export function pause(milliseconds) {
  return new Promise((resolve) => setTimeout(resolve, milliseconds));
}

// Each file is refused here if it is too large, before it is read or sent.
async function contentsOf(files) {
  const { largestFile } = await get("project");
  const tooLarge = files.find((file) => file.size > largestFile);
  if (tooLarge) throw new Error(`${tooLarge.name} is beyond the limit of ${largestFile / 1e6} MB for a file.`);
  return Promise.all(
    files.map((file) =>
      file.arrayBuffer().catch(() => {
        throw new Error(`${file.name} cannot be read. If it is a folder, open it and drop the files in it.`);
      }),
    ),
  );
}

// Gives the files' names in the project. With no folder, they go where all of them can keep their names.
export async function upload(files, folder) {
  const contents = await contentsOf(files);
  if (folder === undefined) {
    const digests = {};
    for (const [i, file] of files.entries()) {
      const bytes = new Uint8Array(await crypto.subtle.digest("SHA-256", contents[i]));
      digests[file.name] = Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join("");
    }
    folder = await post("folder", {}, { digests });
  }
  const names = [];
  for (const [i, file] of files.entries()) {
    names.push(await ask("file", { name: `${folder}/${file.name}` }, { method: "POST", body: contents[i] }));
  }
  return names;
}

export function folderOf(name) {
  return name.split("/").slice(0, -1).join("/") || ".";
}
