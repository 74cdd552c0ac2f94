// Talks to the service.
import { sentence } from "./dom.js";

// A link may bring the token after a #, which a browser never sends anywhere.
const linked = new URLSearchParams(location.hash.slice(1)).get("token");
if (linked) {
  sessionStorage.token = linked;
  history.replaceState(null, "", location.pathname + location.search);
}

// In a house: the boiler that this page shows, or nothing for the whole of it.
export const shownBoiler = new URLSearchParams(location.search).get("boiler");
export const of = (route, boiler = shownBoiler) =>
  (boiler ? `${route}${route.includes("?") ? "&" : "?"}${new URLSearchParams({ boiler })}` : route);

// In place of the browser's own words, which tell an operator nothing.
function unanswered(error, isChange) {
  const isLate = error.name === "TimeoutError";
  const cause = isLate ? "The service did not answer in time." : "The service cannot be reached.";
  return Object.assign(new Error(isChange ? `${cause} Look whether it was done before you try again.` : cause), { isLate });
}

export async function api(route, body, timeout_ms = 30000) {
  let response, answer;
  try {
    response = await fetch(route, {
      method: body ? "POST" : "GET",
      body: body && JSON.stringify(body),
      headers: sessionStorage.token ? { Authorization: `Bearer ${sessionStorage.token}` } : {},
      signal: AbortSignal.timeout(timeout_ms),
    });
    answer = await response.json();
  } catch (error) {
    throw unanswered(error, body && !route.includes("/check"));
  }
  if (response.status === 401) sessionStorage.removeItem("token");
  if (!response.ok) throw Object.assign(new Error(sentence(answer.error)), { status: response.status });
  return answer;
}
