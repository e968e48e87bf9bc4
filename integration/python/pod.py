"""Runs one pod of a StatefulSet in config/kubernetes as plain processes, as a kubelet would.

    pod.py MANIFEST ORDINAL IP

A Secret or ConfigMap is the folder of its name in the working folder. Each container has its own
mount namespace, with the volumes at their mount paths, this machine's /usr, the `blindsieve` on the
path, and the Containerfile's user and entry point. It prints "ready" once every probe passes. On
SIGTERM it stops the containers in order. Each must exit with 0 within the grace period.
"""

import ctypes
import http.client
import json
import re
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import yaml

Spec = dict[str, Any]
CONTAINERFILE = (Path(__file__).parents[2] / "Containerfile").read_text()
PR_SET_PDEATHSIG = 1


def instruction(name: str) -> str:
    return re.findall(rf"^{name} (.*)", CONTAINERFILE, re.MULTILINE)[-1]


def die_with_parent() -> None:
    ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, signal.SIGKILL)


class Pod:
    def __init__(self, stateful_set: Spec, ordinal: str, ip: str) -> None:
        self.spec, self.ip = stateful_set["spec"]["template"]["spec"], ip
        name = f"{stateful_set['metadata']['name']}-{ordinal}"
        self.fields = {"metadata.name": name, "status.podIP": ip}
        self.folder = Path(tempfile.mkdtemp(prefix=name, dir=".")).absolute()
        self.running: list[tuple[Spec, subprocess.Popen[bytes]]] = []
        for volume in self.spec["volumes"]:
            self.fill(volume)

    def fill(self, volume: Spec) -> None:
        folder = self.folder / "volumes" / volume["name"]
        folder.mkdir(parents=True)
        if "emptyDir" in volume:
            return
        source = volume.get("secret") or volume["configMap"]
        origin = Path(source.get("secretName") or source["name"])
        every = [{"key": file.name, "path": file.name} for file in origin.iterdir()]
        for item in source.get("items", every):
            shutil.copy(origin / item["key"], folder / item["path"])
            (folder / item["path"]).chmod(source.get("defaultMode", 0o644))

    def value_of(self, variable: Spec) -> str:
        match variable:
            case {"value": value}:
                return value
            case {"valueFrom": {"fieldRef": {"fieldPath": path}}}:
                return self.fields[path]
            case {"valueFrom": {"secretKeyRef": {"name": name, "key": key}}}:
                return Path(name, key).read_text()
        raise NotImplementedError(variable)

    def mounts(self, container: Spec, root: Path) -> list[list[Any]]:
        for name in ["usr", "dev"]:
            (root / name).mkdir(parents=True)
        for name in ["bin", "lib", "lib64"]:
            (root / name).symlink_to(f"usr/{name}")
        binary = root / "usr/local/bin/blindsieve"
        commands = [
            ["mount", "--bind", root, root],
            ["mount", "--rbind", "/dev", root / "dev"],
            ["mount", "--rbind", "-o", "ro", "/usr", root / "usr"],
            ["mount", "-t", "tmpfs", "tmpfs", binary.parent],
            ["touch", binary],
            ["mount", "--bind", "-o", "ro", shutil.which("blindsieve"), binary],
        ]
        for mount in container["volumeMounts"]:
            source, target = self.folder / "volumes" / mount["name"], root / mount["mountPath"][1:]
            target.mkdir(parents=True)
            mode = "ro" if mount.get("readOnly") else "rw"
            commands.append(["mount", "--bind", "-o", mode, source, target])
        assert container["securityContext"]["readOnlyRootFilesystem"]
        return [*commands, ["mount", "-o", "remount,bind,ro", root]]

    def start(self, container: Spec) -> subprocess.Popen[bytes]:
        variables = {entry["name"]: self.value_of(entry) for entry in container.get("env", [])}
        words = container.get("command") or json.loads(instruction("ENTRYPOINT"))
        words = [
            re.sub(r"\$\((\w+)\)", lambda found: variables[found[1]], word)
            for word in words + container.get("args", [])
        ]
        root, (user, group) = self.folder / container["name"], instruction("USER").split(":")
        assert int(user) != 0
        enter = ["exec", "unshare", f"--map-user={user}", f"--map-group={group}", f"--root={root}"]
        commands = [*self.mounts(container, root), enter + words]
        script = "\n".join(shlex.join(map(str, command)) for command in commands)
        return subprocess.Popen(
            ["unshare", "--map-root-user", "--mount", "sh", "-ec", script],
            env={"PATH": "/usr/local/bin:/usr/bin:/bin", **variables},
            stdout=sys.stderr,
            preexec_fn=die_with_parent,
        )

    def passes(self, container: Spec, probe: str) -> bool:
        request = container[probe]["httpGet"]
        ports = {port["name"]: port["containerPort"] for port in container["ports"]}
        connection = http.client.HTTPConnection(self.ip, ports[request["port"]], timeout=30)
        try:
            connection.request("GET", request["path"])
            return connection.getresponse().status == 200
        except ConnectionRefusedError:
            return False
        finally:
            connection.close()

    def await_probe(self, container: Spec, probe: str) -> None:
        while probe in container and not self.passes(container, probe):
            self.check_running()
            time.sleep(0.1)

    def check_running(self) -> None:
        for container, process in self.running:
            assert process.poll() is None, f"{container['name']} exited with {process.returncode}"

    def run(self) -> None:
        for container in self.spec.get("initContainers", []):
            if container.get("restartPolicy") == "Always":
                self.running.append((container, self.start(container)))
                self.await_probe(container, "startupProbe")
            else:
                assert self.start(container).wait() == 0, f"{container['name']} failed"
        self.running += [(spec, self.start(spec)) for spec in self.spec["containers"]]
        for container, _ in self.running:
            self.await_probe(container, "readinessProbe")
            self.await_probe(container, "livenessProbe")

        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTERM])
        print("ready", flush=True)
        while not signal.sigtimedwait([signal.SIGTERM], 0.2):
            self.check_running()
        deadline = time.monotonic() + self.spec["terminationGracePeriodSeconds"]
        for container, process in reversed(self.running):
            process.terminate()
            assert process.wait(deadline - time.monotonic()) == 0, f"{container['name']} failed"


if __name__ == "__main__":
    manifest, ordinal, ip = sys.argv[1:]
    objects = yaml.safe_load_all(Path(manifest).read_text())
    Pod(next(each for each in objects if each["kind"] == "StatefulSet"), ordinal, ip).run()
