"""A small clean file of each kind that is read as a table or as TOML, with a command that reads it."""

import math
import shlex
from datetime import datetime, timedelta

from helpers import drawings
from helpers.field_logs import CURVE
from helpers.networks import line

_SHAPE = [1 + 0.5 * math.sin((hour - 6) * math.pi / 12) for hour in range(24)]


def _table(header, rows):
    return "".join(f"{row}\n" for row in (header, *rows))


def _log(header, *columns, hours=48):
    """Each column is a function of the hour's demand factor."""
    start = datetime(2025, 5, 19)
    times = ((start + timedelta(hours=hour), _SHAPE[hour % 24] + hour / 900) for hour in range(hours))
    return _table(header, (f"{at:%Y-%m-%d %H:%M}," + ",".join(f"{own(k):.2f}" for own in columns) for at, k in times))


def _long_log():
    rows = _log("", lambda k: 58 - 3 * k, lambda k: 77 - 4 * k, hours=24).split("\n")[1:-1]
    cells = [row.split(",") for row in rows]
    return _table(
        "Fecha,Hora,Registrador,Presión (m)",
        (f"{at[:10]},{at[11:]},{name},{own}" for at, *both in cells for name, own in zip("BC", both, strict=True)),
    )


_STUDY = """# Peña Alta
format = 1
name = "Peña Alta"

[network]
model = "model.inp"

[leaks]
losses = "35.5%"
leak_exponent = 1.15

[limits]
min_pressure = "17.5 m"

[design]
plan = "plan.csv"
keep_settings = true

[money]
water_cost = 0.45
"""
_MONITOR = """format = 1
name = "Peña Alta"
timezone = "UTC"

[[districts]]
name = "Peña"
use = "12.5 l/s"
max_night_flow = "8.5 l/s"

[[channels]]
name = "Caudal"
kind = "flow"
district = "Peña"
"""
_DRAWN = f"""[network]
pipes = "red.dxf"
crs = "{drawings.CRS}"
terrain = "survey-points.csv"
pipe_sizes = "pipe-sizes.csv"
{drawings.SOURCE}
[customers]
locations = "locations.csv"
billing = "billing.csv"
join_on = ["cuenta"]
"""
_NAMES = ("Núñez", "Peña", "Ávila", "Ruiz", "Soto", "León", "Mora", "Vega")
_PLAN = "study model.inp --losses 35% --plan plan.csv --keep-settings --out out"
_BALANCE = "balance --inflow 40 --billed"

KINDS = {
    "study.toml": (_STUDY, "study study.toml --out out"),
    "monitor.toml": (_MONITOR, "monitor replay telemetry.csv --config monitor.toml"),
    "plan.csv": ("Obra,Línea,Consigna (m)\nVRP,P2,32.5\nVRP,P3,24.25\n", _PLAN),
    "prices.csv": (
        "Rubro,DN (mm),Valor\nVRP instalada,80,2100.5\nVRP instalada,200,6400.25\nchamber,,1250.75\nwater,,0.62\n",
        f"{_PLAN} --prices prices.csv",
    ),
    "ids.csv": ("Tubería,Calle\nP2,Núñez\nP3,Peña\n", "study model.inp --valve-at ids.csv --max-valves 2 --out out"),
    "catalogue.csv": (
        _table(
            "Modelo,DN (mm),Kv (m3/h),Caudal nominal (l/s),Kit anticavitación",
            ("Ñandú A,50,45.5,9.5,sí", "Ñandú A,80,110.5,24.5,sí", "Ñandú A,300,1450.5,320.5,no"),
        ),
        "valve --flow 12 --inlet 60 --outlet 30 --catalogue catalogue.csv",
    ),
    "daily-curve.csv": (
        _table("Hora,Factor", (f"{hour},{factor}" for hour, factor in enumerate(CURVE))),
        "tank --flow 30 --population 9000 --daily-curve daily-curve.csv",
    ),
    "code.csv": (
        "Rubro,Valor\nFactor del día máximo,1.45\nFactor de la hora máxima,2.35\nFactor nocturno,0.15\n",
        "demand --population 9000 --rate 2% --year 2025 --design-year 2045 --allowance 150 --code code.csv",
    ),
    "zones.csv": (
        "Zona,Población,Tasa (%)\nPeña Alta,12000,1.5\nCentro,8500,1.25\n",
        "demand --zones zones.csv --year 2025 --design-year 2045 --allowance 150",
    ),
    "main.csv": (
        _table(
            "Punto,Longitud (m),Cota del terreno (m),Diámetro interior (mm),Material,Nivel de agua (m),Caudal (l/s)",
            ("Captación,,2574.5,,,2577.5,", "Peña,1400.5,2552.5,250,PVC,,", "Tanque,900.5,2521.5,200,PVC,2525.5,45.5"),
        ),
        "main main.csv",
    ),
    "gaugings.csv": (
        "Caudal de entrada (l/s),Caudal de salida (l/s),Presión de salida (m)\n50.5,46.2,32.5\n48.1,44.3,34.75\n",
        "main main.csv --readings gaugings.csv",
    ),
    "survey.csv": (
        _table(
            "N,¿Tiene cisterna?,Barrio,¿Cuántas personas?",
            (f"{n + 1},{('sí', 'no', 'no')[n % 3]},{('Peña', 'Centro')[n % 2]},{2 + n % 5}" for n in range(30)),
        ),
        "survey survey.csv --population 900",
    ),
    "billing.csv": (
        _table(
            "Cuenta,Nombre,Enero 2025,Febrero 2025,Marzo 2025",
            (
                f"00{n + 11},{name},{12.5 + n},{14.25 + n},{1010.5 if n == 3 else 11 + n}"
                for n, name in enumerate(_NAMES)
            ),
        ),
        "build drawn.toml --out out",
    ),
    "readings.csv": (
        _table(
            "Cuenta,Fecha,Lectura",
            (f"A{n},2025-0{m}-{13 + m},{1200.5 + 90 * n + m * (15 + n)}" for n in range(6) for m in (1, 2, 3)),
        ),
        f"{_BALANCE} readings.csv",
    ),
    "locations.csv": (
        _table("Cuenta,Este,Norte", (f"00{n + 11},{700_010.5 + 24 * n},{9_700_004.25 + 11 * n}" for n in range(8))),
        "build drawn.toml --out out",
    ),
    "survey-points.csv": (
        _table(
            "Este,Norte,Cota",
            (f"{699_950.5 + 100 * i},{9_699_950.5 + 100 * j},{100.25 + 3 * i - j}" for i in range(4) for j in range(3)),
        ),
        "build drawn.toml --out out",
    ),
    "pipe-sizes.csv": (
        "Material,Nominal (mm),Interior (mm),Rugosidad (mm)\nPVC,110,97.5,0.02\nPVC,160,141.5,0.02\n",
        "build drawn.toml --out out",
    ),
    "inflow.csv": (_log("Fecha,Caudal (m3/h)", lambda k: 30 + 68 * k), "balance --inflow inflow.csv --billed 19"),
    "pressures.csv": (_long_log(), "calibrate model.inp --pressures pressures.csv --out out"),
    "loggers.csv": (
        "Registrador,Nudo,Altura (m)\nPeña,B,0.5\nRío,C,1.25\n",
        "calibrate model.inp --pressures named-pressures.csv --loggers loggers.csv --out out",
    ),
    "named-pressures.csv": (
        _log("Fecha,Peña (psi),Río (psi)", lambda k: 82 - 4 * k, lambda k: 108 - 6 * k, hours=24),
        "calibrate model.inp --pressures named-pressures.csv --loggers loggers.csv --out out",
    ),
    "valve-log.csv": (
        _log(
            "Fecha,Caudal (l/s),Salida (m),Punto crítico (m)",
            lambda k: 20 * k,
            lambda k: 40 + k,
            lambda k: 33 - 4 * k * k,
        ),
        "modulate valve-log.csv --min-pressure 20",
    ),
    "telemetry.csv": (_log("Fecha,Caudal (l/s)", lambda k: 25 * k, hours=120), "monitor replay telemetry.csv"),
}


def lay_out(folder):
    """Writes every kind, and what their commands need beside them."""
    folder.mkdir(parents=True, exist_ok=True)
    texts = {name: text for name, (text, _) in KINDS.items()} | {"model.inp": line(), "drawn.toml": _DRAWN}
    for name, text in texts.items():
        (folder / name).write_bytes(text.encode("utf-8"))
    drawings.dxf(folder / "red.dxf", drawings.polylines, version="R2000")


def arguments(name):
    """To be run in that folder."""
    return [*shlex.split(KINDS[name][1]), "--json", "--lang", "en"]


def figures(answer):
    """A command's JSON, less what tells of the files and of their repairs."""
    if isinstance(answer, dict):
        return {
            key: figures(own) for key, own in answer.items() if key not in ("findings", "assumptions", "files", "file")
        }
    return list(map(figures, answer)) if isinstance(answer, list) else answer
