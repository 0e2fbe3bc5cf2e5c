// The dialog that starts a run, offering what the charger itself says it has.

import { api } from "./api.js";
import { $, amphours, element, fields, notice, put, sentence } from "./text.js";

const dialog = $("#starter");
const form = dialog.querySelector("form");
const f = fields(dialog);

function fill(select, items, chosen) {
  select.replaceChildren(new Option("Choose…", ""), ...items.map((item) => new Option(item.name, item.name)));
  select.value = items.some((item) => item.name === chosen) ? chosen : "";
}

function settingField([name, value]) {
  const label = element("label", name);
  label.append(element("input", "", { defaultValue: value ?? "", autocapitalize: "off", spellcheck: false }));
  label.lastChild.dataset.setting = name;
  return label;
}

/** Only what the user changed is sent, so the program's own defaults stay in charge. */
function changedSettings() {
  const changed = [...f.settings.querySelectorAll("input")].filter((input) => input.value.trim() && input.value !== input.defaultValue);
  return Object.fromEntries(changed.map((input) => [input.dataset.setting, input.value.trim()]));
}

export async function openStarter(charger, send) {
  const { batteries, programs } = await api(`chargers/${charger.id}/offers`);
  const { battery, program, go, cancel } = form.elements;
  program.onchange = () => {
    const chosen = programs.find((item) => item.name === program.value);
    put(f.about, chosen?.about ?? "");
    f.settings.replaceChildren(...Object.entries(chosen?.settings ?? {}).map(settingField));
  };
  battery.onchange = () => {
    const { type, cells, capacity_ah: ah } = batteries.find((item) => item.name === battery.value) ?? {};
    const about = type ? `${type}, ${cells} ${cells === 1 ? "cell" : "cells"}, ${amphours(ah)}. ` : "";
    put(f.battery, `${about}It must be the battery that is connected.`);
    const suited = programs.filter((item) => !type || !item.for?.length || item.for.includes(type));
    fill(program, suited, program.value || charger.status.program);
    program.onchange();
  };
  form.onsubmit = async (event) => {
    event.preventDefault();
    go.disabled = true;
    try {
      await send({ cmd: "start", battery: battery.value, program: program.value, settings: changedSettings() });
      dialog.close();
      location.hash = charger.id; // leave any past run for the new one
    } catch (error) {
      notice(f.error, sentence(error.message));
    }
    go.disabled = false;
  };
  cancel.onclick = () => dialog.close();
  put(f.title, `Start ${charger.name}`);
  notice(f.error, "");
  program.value = "";
  fill(battery, batteries, charger.status.battery);
  battery.onchange();
  dialog.showModal();
}
