"""A stand-in for kubectl, for the calls that raypso makes. Objects are files in ~/kubernetes.

`exec` runs its command for real, on this machine. There is no operator: a test plays that part.
"""

import json
import os
import sys
from pathlib import Path

store = Path.home() / "kubernetes"
store.mkdir(parents=True, exist_ok=True)
with (store / "calls").open("a") as calls:
    print(json.dumps(sys.argv[1:]), file=calls)

match [word for word in sys.argv[1:] if not word.startswith(("--context=", "--namespace="))]:
    case ["config", "current-context"]:
        print("test-context")
    case ["config", "view", *_]:
        print("team")
    case ["api-resources", *_]:
        print("" if (store / "no-operator").exists() else "rayjobs.ray.io")
    case ["apply", "--filename=-"]:
        manifest = json.load(sys.stdin)
        (store / f"{manifest['kind'].lower()}.{manifest['metadata']['name']}").write_text(
            json.dumps(manifest)
        )
    case ["apply", "--filename=-", "--dry-run=server"] | ["wait", *_]:
        pass
    case ["get", "pods", *_]:
        print("pod/head" if (store / "pod.head").exists() else "")
    case ["get", kind, name, *_]:
        print(*(file.read_text() for file in store.glob(f"{kind}.{name}")), end="")
    case ["delete", kind, name, *_]:
        (store / f"{kind}.{name}").unlink(missing_ok=True)
    case ["logs", *_]:
        print(*(file.read_text() for file in store.glob("log")), end="")
    case ["exec", *words]:
        command = words[words.index("--") + 1 :]
        os.execvp(command[0], command)
    case words:
        sys.exit(f"unknown call: {words}")
