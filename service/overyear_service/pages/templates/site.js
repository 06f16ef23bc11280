// Every page but the API's works without this. It adds confirmations, progress that moves by itself,
// and forms that show only the fields that apply.
for (const form of document.querySelectorAll("form[data-confirm]")) {
  form.addEventListener("submit", (event) => {
    if (!confirm(form.dataset.confirm)) event.preventDefault();
  });
}

for (const menu of document.querySelectorAll("select[data-submits]")) {
  menu.addEventListener("change", () => menu.form.submit());
}

// `data-when` gives the values that some menus of the same form must have.
function applies(element, form, prefix) {
  return Object.entries(JSON.parse(element.dataset.when)).every(([name, values]) => {
    const menu = form.elements[prefix + name];
    const value = menu && ((!menu.disabled && menu.value) || menu.dataset.default);
    return !value || values.includes(value);
  });
}

function showWhatApplies(form) {
  // Twice, since a menu that decides may itself be hidden by another.
  for (const field of [1, 2].flatMap(() => [...form.querySelectorAll(".field[data-when]")])) {
    field.hidden = !applies(field, form, field.dataset.prefix);
    for (const input of field.querySelectorAll("[name]")) input.disabled = field.hidden;
  }
  for (const choice of form.querySelectorAll("option[data-when]")) {
    choice.hidden = choice.disabled = !applies(choice, form, choice.parentNode.dataset.prefix);
    if (choice.hidden && choice.selected) choice.parentNode.selectedIndex = 0;
  }
}

for (const form of document.forms) {
  showWhatApplies(form);
  form.addEventListener("change", () => showWhatApplies(form));
}

const refusal = document.querySelector("form [role=alert][tabindex]");
if (refusal) {
  document.querySelector("#refusal")?.remove();
  refusal.focus();
}

const wanted = document.querySelector("fieldset[data-focus] .field [name]");
wanted?.focus({ preventScroll: true });
wanted?.scrollIntoView({ block: "center" });

const zone = document.querySelector("input[name=timezone]");
if (zone && !zone.value) zone.value = Intl.DateTimeFormat().resolvedOptions().timeZone;

if (document.querySelector("#openapi")) {
  SwaggerUIBundle({ url: "/openapi.json", dom_id: "#openapi", showExtensions: true, validatorUrl: null });
}

async function watch(card) {
  try {
    const response = await fetch(card.dataset.watch);
    if (response.status >= 400 && response.status < 500) return location.assign(card.dataset.page);
    const { status, progress } = await response.json();
    if (response.ok && status !== card.dataset.status) return location.replace(card.dataset.page);
    if (progress.stage && progress.total) {
      Object.assign(card.querySelector("progress"), { max: progress.total, value: progress.done });
      card.querySelector("output").value =
        `${progress.stage}: ${progress.done.toLocaleString("en")} of ${progress.total.toLocaleString("en")}`;
    }
  } catch {
    // The service may be restarting, and the job will go on when it is back.
  }
  setTimeout(watch, 700, card);
}

document.querySelectorAll("[data-watch]").forEach(watch);
