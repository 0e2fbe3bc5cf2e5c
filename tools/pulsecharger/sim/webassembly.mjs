// Runs a simulated board on MicroPython's WebAssembly build, for machines with no unix port.
// Usage: node webassembly.mjs PACKAGE_FOLDER SPEC_FILE. It has no sockets and no standard input.
import fs from "node:fs";
import path from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";

const [build, specFile] = process.argv.slice(2);
const spec = JSON.parse(fs.readFileSync(specFile, "utf8"));
const { loadMicroPython } = await import(pathToFileURL(path.join(build, "micropython.mjs")));
const micropython = await loadMicroPython({ heapsize: 64 << 20, stdout: (line) => console.log(line) });
const memory = micropython.FS;

// The build sees only a filesystem in memory.
function copyIn(from, to) {
  memory.mkdirTree(to);
  for (const entry of fs.readdirSync(from, { withFileTypes: true })) {
    const [source, target] = [path.join(from, entry.name), `${to}/${entry.name}`];
    if (!entry.isDirectory()) memory.writeFile(target, fs.readFileSync(source));
    else if (entry.name !== "__pycache__") copyIn(source, target);
  }
}

copyIn(path.dirname(fileURLToPath(import.meta.url)), "/lib/pulsecharger/sim");
copyIn(spec.firmware, "/firmware");
copyIn(spec.flash, "/flash");
const inside = { ...spec, firmware: "/firmware", flash: "/flash", trace: spec.trace && "/trace.csv" };
memory.writeFile("/spec.json", JSON.stringify(inside));
micropython.runPython("from pulsecharger.sim.process import main\nmain('/spec.json')");
if (spec.trace) fs.writeFileSync(spec.trace, memory.readFile("/trace.csv"));
