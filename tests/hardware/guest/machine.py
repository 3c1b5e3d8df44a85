"""The guest, with no network device at all, and a root shell on a virtual serial port."""

import socket
import subprocess
import time
from contextlib import contextmanager

PATIENCE_S = 3600
DONE = "-- done, exit"


class Shell:
    def __init__(self, connection):
        self._connection, self._lines, self._began = connection, connection.makefile(errors="replace"), time.monotonic()

    def __call__(self, command, *, check=True, quiet=False):
        """What the command printed."""
        if not quiet:
            print(f"[{time.monotonic() - self._began:5.0f} s] # {command}", flush=True)
        self._connection.sendall(f'{{\n{command}\n}} </dev/null\necho "\n{DONE} $?"\n'.encode())
        printed = []
        for line in self._lines:
            if line.startswith(DONE):
                text = "".join(printed).strip()
                if text and not quiet:
                    print(text, flush=True)
                assert not check or line.split()[-1] == "0", f"{command}: {line}{text}"
                return text
            printed.append(line)
        raise AssertionError("the guest stopped")

    def until(self, command, words):
        deadline = time.monotonic() + PATIENCE_S
        while words not in self(command, check=False, quiet=True):
            assert time.monotonic() < deadline, f"{command} never showed {words}"
            time.sleep(5)
        return self(command, check=False)


@contextmanager
def booted(work, kernel, initramfs, disk, serial_devices):
    """`serial_devices` are pseudo-terminals by name. Each appears in the guest as an FTDI adapter on USB."""
    words = ["-machine", "virt", "-cpu", "cortex-a72", "-smp", "2", "-m", "2G", "-no-reboot"]
    words += ["-nic", "none", "-display", "none", "-device", "qemu-xhci"]
    words += ["-kernel", kernel, "-initrd", initramfs, "-append", "console=ttyAMA0 panic=-1"]
    words += ["-serial", f"file:{work}/console.log", "-drive", f"if=none,id=disk,format=raw,cache=unsafe,file={disk}"]
    words += ["-device", "virtio-blk-device,drive=disk", "-device", "virtio-serial-device"]
    words += ["-chardev", f"socket,id=shell,path={work}/shell", "-device", "virtserialport,chardev=shell"]
    for name, path in serial_devices.items():
        words += ["-chardev", f"serial,id={name},path={path}", "-device", f"usb-serial,chardev={name},serial={name}"]
    (work / "shell").unlink(missing_ok=True)
    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind(str(work / "shell"))
        listener.listen()
        listener.settimeout(30)
        qemu = subprocess.Popen(["qemu-system-aarch64", *words])
        try:
            with listener.accept()[0] as connection:
                connection.settimeout(PATIENCE_S)
                connection.recv(100)  # the shell's greeting
                yield Shell(connection)
        finally:
            qemu.kill()
            qemu.wait()
