# Optuna with its default sampler. It prints each trial's settings and reads the value, so the functions exist only once.
import json
import sys
import time

import optuna

optuna.logging.set_verbosity(optuna.logging.ERROR)


def suggest(trial, name, field):
    kind = field["distribution"]
    if kind == "choice":
        return trial.suggest_categorical(name, field["values"])
    if kind == "integer":
        return trial.suggest_int(name, field["low"], field["high"])
    return trial.suggest_float(name, field["low"], field["high"], log=kind == "logUniform")


while line := sys.stdin.readline():
    job = json.loads(line)
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=job["seed"], **job["options"]))
    for _ in range(job["trials"]):
        start = time.perf_counter()
        trial = study.ask()
        params = {name: suggest(trial, name, field) for name, field in job["space"].items()}
        print(json.dumps({"params": params, "ms": 1000 * (time.perf_counter() - start)}), flush=True)
        value = json.loads(sys.stdin.readline())
        study.tell(trial, value, state=optuna.trial.TrialState.FAIL if value is None else None)
