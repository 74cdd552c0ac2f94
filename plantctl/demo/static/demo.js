// Buttons that go to the simulator, above the service's own page.
import { api } from "./api.js";
import { $, element } from "./dom.js";

const { actions, page } = await api("/api/demo");
$("iframe").src = `${page}#token=${sessionStorage.token ?? ""}`;

async function act(action) {
  $("#note").textContent = await api("/api/demo", { action }).then(() => `${action}: sent.`, (error) => error.message);
}

$("#actions").append(...actions.map((action) => element("button", { onclick: () => act(action) }, action)));
