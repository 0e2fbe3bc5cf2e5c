"""The control tick's time and the live heap on an emulated RP2040, with MQTT connected. Needs PULSECHARGER_PICO_IMAGE.

The heap is cut to the size of a Pico W's. The radio is mqtt_radio.py, so a real network stack's time is not here.
"""

import argparse

from mqtt_rp2040 import give_radio

from pulsecharger.emulator.charger import Charger, firmware

PICO_W_HEAP_BYTES = 205_184  # MicroPython 1.28, from the linker's map of RPI_PICO_W
# For each battery, its stage and the commands to measure in turn.
CASES = {
    "lipo-500": (
        "bench",
        ['run("cccv")', "charge(pulse_soc=10, off_ms=20)", "eis(300, 3000, 2)", 'run("life-test")'],
    ),
    "nicd-6s-800": ("bench", ['run("nicd-pulse")']),
    "flooded-12v-150": ("scr", ['run("shark-1")']),
    "sealed-12v-26": ("bench", ['run("chopper-test")']),
}
BALLAST = """
import gc
ballast = bytearray(gc.mem_free() + gc.mem_alloc() - {heap_bytes})
"""
PROBE = """
import gc
from time import ticks_diff, ticks_us

times_us = [0, 0, 0]  # count, sum, longest

def attach(app):
    tick = app.tick
    def timed(dt_ms):
        began_us = ticks_us()
        wait_ms = tick(dt_ms)
        spent_us = ticks_diff(ticks_us(), began_us)
        times_us[0] += 1
        times_us[1] += spent_us
        times_us[2] = max(times_us[2], spent_us)
        return wait_ms
    app.tick = timed

def take():
    taken, times_us[:] = tuple(times_us), (0, 0, 0)
    gc.collect()
    return "%d %d %d %d" % (taken + (gc.mem_free(),))
"""


def measure(charger: Charger, name: str, seconds: float, heap_bytes: int) -> None:
    charger.run(seconds)
    count, sum_us, longest_us, free_bytes = map(int, charger.type("probe.take()").split()[-4:])
    state = charger.type("app.fault and app.fault.message or app.state(), app.link.state").splitlines()[-1]
    figures = f"{sum_us / count / 1000:7.1f} {longest_us / 1000:7.1f} {(heap_bytes - free_bytes) / 1000:8.1f}"
    print(f"{name:34} {count:5} {figures} {free_bytes / 1000:8.1f}  {state}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--battery", choices=CASES, nargs="+", default=list(CASES))
    parser.add_argument("--seconds", type=float, default=6, help="of each run, from its start")
    parser.add_argument("--heap-bytes", type=int, default=PICO_W_HEAP_BYTES)
    args = parser.parse_args()
    print(f"{'':34} ticks mean ms  max ms  live KB  free KB")
    for battery in args.battery:
        stage, commands = CASES[battery]
        charger = Charger(battery, stage, soc=0.5)
        give_radio(charger)
        boot = BALLAST.format(heap_bytes=args.heap_bytes).encode() + firmware()["boot.py"]
        charger.pico.store({"boot.py": boot, "probe.py": PROBE.encode()})
        charger.boot(30)
        charger.type(f'battery("{battery}")')
        charger.type("import probe; probe.attach(app)")
        for command in commands:
            charger.type("stop()")
            charger.type("probe.take()")
            if "Refused" in (reply := charger.type(command)) or "Error" in reply:
                raise RuntimeError(reply)
            measure(charger, command, args.seconds, args.heap_bytes)


if __name__ == "__main__":
    main()
