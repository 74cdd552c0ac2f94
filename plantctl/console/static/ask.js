// Asks the person for what a change needs. Nothing is ever signed without showing the name.
import { $ } from "./dom.js";

const dialog = $("#ask"), form = $("form", dialog), inputs = form.elements;

$("#cancel").onclick = () => dialog.close();
// Whatever opened the question must not answer it too: an Enter that is held, or the second half of a double tap.
dialog.onkeydown = (event) => !(event.repeat && event.key === "Enter");
// Once it is sent it cannot be called back, so nothing may look as if it could.
const isSending = () => $("#cancel").disabled;
addEventListener("keydown", (event) => event.key === "Escape" && isSending() && event.preventDefault(), true);
dialog.oncancel = () => !isSending();
dialog.addEventListener("click", (event) => {
  if (event.detail < 2) return;
  event.preventDefault();
  event.stopPropagation();
}, true);

function show(fields) {
  for (const name of ["why", "who", "token"]) {
    const wanted = name === "token" ? !sessionStorage.token : fields.includes(name);
    inputs[name].disabled = inputs[name].parentElement.hidden = !wanted;
  }
}

function setSending(isSo) {
  $("#confirm").disabled = $("#cancel").disabled = isSo;
  $("#confirm").textContent = isSo ? "Sent. Waiting for the service…" : "Confirm";
}

// Shows the dialog until `action` succeeds, and resolves to its result; or to undefined, if cancelled.
export function ask(title, details, fields, action) {
  form.reset();
  inputs.who.value = sessionStorage.who ?? "";
  $("#ask-title").textContent = title;
  $("#ask-details").textContent = details;
  $("#ask-error").textContent = "";
  show(fields);
  dialog.showModal();
  if (document.activeElement === inputs.who) inputs.who.select(); // the next shift just types over it
  return new Promise((resolve) => {
    dialog.onclose = () => dialog.open || isSending() || resolve();
    form.onsubmit = async (event) => {
      event.preventDefault();
      const blank = fields.find((name) => !inputs[name].value.trim());
      if (blank) {
        $("#ask-error").textContent = blank === "who" ? "Give your name, for the record." : "Say why, for the record.";
        return inputs[blank].focus();
      }
      if (!inputs.token.disabled) sessionStorage.token = inputs.token.value.trim();
      if (!inputs.who.disabled) sessionStorage.who = inputs.who.value;
      setSending(true);
      try {
        const result = await action({ who: inputs.who.value, why: inputs.why.value });
        dialog.close();
        resolve(result);
      } catch (error) {
        $("#ask-error").textContent = error.message;
        show(fields);
        if (!dialog.open) dialog.showModal();
        if (error.status === 401) inputs.token.select();
      }
      setSending(false);
    };
  });
}
