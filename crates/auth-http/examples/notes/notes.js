// A random data key encrypts the notes. The vault holds it twice: under the user's key, and under a recovery code.
//
// A password change touches none of that, since the user's key stays the same. Only a reset by invitation gives
// another one. The recovery code then opens the data key, which is sealed again under the new user's key.

import { Client, CountersignError } from "countersign";

/** @typedef {Uint8Array<ArrayBuffer>} Bytes */
/** @typedef {{ keyId: string, byKey: string, byCode: string, notes: string }} Vault */

// Under a weaker protocol, the server could guess the password cheaply.
const client = new Client("/account", { accept: ["opaque"] });
const byId = (/** @type {string} */ id) => /** @type {HTMLInputElement} */ (document.getElementById(id));
const utf8 = (/** @type {string} */ text) => new TextEncoder().encode(text);
const hex = (/** @type {Bytes} */ bytes) => Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join("");
const random = (/** @type {number} */ length) => crypto.getRandomValues(new Uint8Array(length));

/** @type {(secret: string) => Promise<CryptoKey>} */
async function cipher(secret) {
  const material = await crypto.subtle.importKey("raw", utf8(secret), "HKDF", false, ["deriveKey"]);
  const purpose = { name: "HKDF", hash: "SHA-256", salt: new Uint8Array(), info: utf8("encrypted notes") };
  return crypto.subtle.deriveKey(purpose, material, { name: "AES-GCM", length: 256 }, false, ["encrypt", "decrypt"]);
}

/** @type {(secret: string, text: string) => Promise<string>} */
async function seal(secret, text) {
  const iv = random(12);
  return hex(iv) + hex(new Uint8Array(await crypto.subtle.encrypt({ name: "AES-GCM", iv }, await cipher(secret), utf8(text))));
}

/** @type {(secret: string, sealed: string, failure: string) => Promise<string>} */
async function open(secret, sealed, failure) {
  const bytes = Uint8Array.from(sealed.match(/../g) ?? [], (pair) => parseInt(pair, 16));
  const opened = crypto.subtle.decrypt({ name: "AES-GCM", iv: bytes.slice(0, 12) }, await cipher(secret), bytes.slice(12));
  return new TextDecoder().decode(await opened.catch(() => Promise.reject(new Error(failure))));
}

/** @type {() => Promise<{ version: string, vault: Vault } | undefined>} */
async function load() {
  const reply = await client.fetch("/vault", { cache: "no-store" });
  if (!reply.ok) throw new Error(`The notes could not be read (${reply.status}).`);
  const [version, json] = (await reply.text()).split("\n");
  return version && json ? { version, vault: JSON.parse(json) } : undefined;
}

/** What a login has opened. It lives only in memory, so a reload asks for the password again. */
let [username, dataKey] = ["", ""];
/** @type {Vault} */
let vault = { keyId: "", byKey: "", byCode: "", notes: "" };

/** Fails if another tab has saved since this one read the vault. @type {(changes: Partial<Vault>) => Promise<void>} */
async function save(changes) {
  const [stored, next] = [await load(), { ...vault, ...changes }];
  const isOurs = !stored || JSON.stringify(stored.vault) === JSON.stringify(vault);
  const reply = isOurs && (await client.fetch(stored ? `/vault/${stored.version}` : "/vault", { method: "PUT", body: JSON.stringify(next) }));
  if (!reply || reply.status === 409) throw new Error("Nothing was saved, since the notes were changed elsewhere. Copy your text, and log in again.");
  if (!reply.ok) throw new Error(`The server did not confirm that it has saved (${reply.status}).`);
  vault = next;
}

/** @type {(changes?: Partial<Vault>) => Promise<string>} */
async function newRecoveryCode(changes) {
  const code = hex(random(16));
  await save({ ...changes, byCode: await seal(code, dataKey) });
  byId("code").textContent = code;
  return "Write down the recovery code below. Nothing else opens your notes if you forget your password.";
}

/** @type {(name: string, password: string, code: string) => Promise<string>} */
async function logIn(name, password, code) {
  // A server that hid the user's key would make the client start a new one. So a device expects the one that it knows.
  const known = `key of ${name.toLowerCase()}`;
  const login = await client.login({ username: name, password, userKeyId: code ? undefined : (localStorage.getItem(known) ?? undefined) });
  const { userKey, userKeyId: keyId } = login;
  if (!userKey || !keyId) throw new Error("This account has no key for its notes.");
  const stored = await load();
  let said = "Your notes are open.";
  if (!stored) {
    dataKey = hex(random(32));
    said = await newRecoveryCode({ keyId, byKey: await seal(userKey, dataKey), notes: await seal(dataKey, "") });
  } else if (stored.vault.keyId === keyId) {
    [vault, dataKey] = [stored.vault, await open(userKey, stored.vault.byKey, "The notes are damaged.")];
  } else {
    [vault, dataKey] = [stored.vault, await open(code, stored.vault.byCode, code ? "That recovery code is wrong." : OTHER_KEY)];
    await save({ keyId, byKey: await seal(userKey, dataKey) });
  }
  localStorage.setItem(known, keyId);
  username = login.username;
  byId("notes").value = await open(dataKey, vault.notes, "The notes are damaged.");
  [byId("door").hidden, byId("room").hidden] = [true, false];
  return said;
}

const OTHER_KEY = "Your notes are under another key. If your password was reset, enter your recovery code too.";

/** @type {(id: string, act: (button: string | undefined) => Promise<string>) => void} */
function onSubmit(id, act) {
  byId(id).addEventListener("submit", async (event) => {
    event.preventDefault();
    byId("status").textContent = "";
    const failed = (/** @type {Error} */ error) => (error instanceof CountersignError && error.code === "wrong_key" ? OTHER_KEY : error.message);
    byId("status").textContent = await act(event.submitter?.getAttribute("value") ?? undefined).catch(failed);
  });
}

onSubmit("door", async (button) => {
  const [name, password] = [byId("name").value, byId("password").value];
  // `countersign user invite NAME --url ADDRESS` prints a link with this fragment.
  const invite = new URLSearchParams(location.hash.slice(1)).get("invite") ?? undefined;
  if (button === "register") await client.register({ username: name, password, invite });
  return logIn(name, password, byId("recovery").value.trim().toLowerCase());
});

onSubmit("write", async () => {
  await save({ notes: await seal(dataKey, byId("notes").value) });
  return "Saved.";
});

onSubmit("change", async () => {
  const [account, newPassword] = [{ username, userKeyId: vault.keyId }, byId("new").value];
  await client.changePassword({ ...account, password: byId("current").value, newPassword });
  await client.login({ ...account, password: newPassword });
  return "Your password is changed.";
});

onSubmit("recover", () => newRecoveryCode());

onSubmit("leave", async () => {
  await client.logout();
  location.replace("/");
  return "";
});
