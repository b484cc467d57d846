"""Videos made by the ffmpeg program, and what it and ffprobe say of one."""

import json
import struct
import subprocess
from pathlib import Path

import numpy as np
import pytest
from features import needs_programs

pytest.importorskip("av")
needs_ffmpeg = needs_programs("ffmpeg", "ffprobe")

WIDTH, HEIGHT = 96, 64
BARS = f"-f lavfi -i testsrc2=s={WIDTH}x{HEIGHT}:r=10:d=1"
TONE = "-f lavfi -i sine=d=1"
# Silence with a beep from 0.5 to 0.6 seconds.
BEEP = r"-f lavfi -i aevalsrc=0.8*sin(3000*t)*between(t\,0.5\,0.6):d=1"
# Fine stripes, which any blur flattens.
STRIPES = f"-f lavfi -i color=s={WIDTH}x{HEIGHT}:r=10:d=2,format=yuv420p"
STRIPES += r",geq=lum=60+mod(X\,2)*140:cb=128:cr=128"
# Frames at 0, 0.01, 0.04, 0.09 seconds and so on.
UNEVEN = "-vf settb=1/1000,setpts=N*N*10 -fps_mode passthrough -enc_time_base 1/1000"
# One corner of one late frame is half transparent.
SEE_THROUGH = r"-vf format=yuva420p,geq=lum=p(X\,Y):a=255-128*eq(N\,7)*lt(X+Y\,16)"


def ffmpeg(*arguments, **options):
    command = ["ffmpeg", "-v", "error", "-y", *" ".join(arguments).split()]
    done = subprocess.run(command, capture_output=True, **options)
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout


def made(name, *arguments):
    ffmpeg(*arguments, name)
    return name


def joined(name, *encodings):
    """Encode the bars once for each set of options, and join the clips without encoding again."""
    parts = [made(f"part{number}.mp4", BARS, how) for number, how in enumerate(encodings)]
    Path("parts.txt").write_text("".join(f"file {part}\n" for part in parts))
    return made(name, "-f concat -i parts.txt -c copy")


def retimed(source, name, kind, new_time):
    """Copy an MKV, and store `new_time(number, milliseconds)` in each block of one kind of track.

    No muxer writes times that step back, so the bytes are changed.
    """
    made(name, f"-i {source} -c copy -write_crc32 0 -cluster_time_limit 30000 -live 1")
    data = bytearray(Path(name).read_bytes())
    for number, packet in enumerate(
        probed(name, f"-select_streams {kind} -show_packets")["packets"]
    ):
        at = int(packet["pos"]) + 1  # after the track's number
        (stored_time,) = struct.unpack_from(">h", data, at)
        change = new_time(number, packet["pts"]) - packet["pts"]
        struct.pack_into(">h", data, at, stored_time + change)
    Path(name).write_bytes(data)
    return name


def probed(name, *arguments):
    command = ["ffprobe", "-v", "error", "-of", "json", *" ".join(arguments).split(), name]
    return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)


def tracks(name):
    return probed(name, "-show_streams")["streams"]


def times(name, kind="v:0"):
    frames = probed(name, f"-select_streams {kind} -show_frames")["frames"]
    return [float(each["best_effort_timestamp_time"]) for each in frames]


def frames(name, dtype=np.uint8, size=(WIDTH, HEIGHT)):
    """Return the frames as displayed, as N×H×W×3."""
    rgb = "rgb24" if dtype == np.uint8 else "rgb48le"
    flags = "accurate_rnd+full_chroma_int+neighbor"
    arguments = f"-map 0:v:0 -fps_mode passthrough -vf scale=flags={flags},format={rgb}"
    data = ffmpeg(f"-xerror -i {name}", arguments, "-f rawvideo -")
    return np.frombuffer(data, dtype).reshape(-1, size[1], size[0], 3)


def stored(name):
    """Return the bytes of all the frames, in the video's own pixel format."""
    return ffmpeg(f"-noautorotate -i {name} -map 0:v:0 -fps_mode passthrough -f rawvideo -")


def sound(name, number=0):
    return ffmpeg(f"-i {name} -map 0:a:{number} -c copy -f data -")


def beeps(name):
    """Return the seconds from the first frame to each point at which sound follows silence."""
    as_timed = "-af aresample=8000:async=1:min_hard_comp=0.01:first_pts=0"
    data = ffmpeg(f"-copyts -i {name} -map 0:a:0 -ac 1", as_timed, "-f s16le -")
    loud = np.flatnonzero(np.abs(np.frombuffer(data, np.int16)) > 3000) / 8000
    return list(loud[np.diff(loud, prepend=-1) > 0.1] - times(name)[0])


def blurred_boxes(name, size=(WIDTH, HEIGHT)):
    """For each frame of the stripes: the X, Y, W, H around what is flat, or None."""
    boxes = []
    for frame in frames(name, size=size)[..., 1].astype(int):
        rows, columns = np.nonzero((frame > 100) & (frame < 185))
        sides = len(rows) and (columns.min(), rows.min(), np.ptp(columns) + 1, np.ptp(rows) + 1)
        boxes.append(tuple(map(int, sides)) if sides else None)
    return boxes


def turned(source, name, **turn):
    """Copy a video with a display matrix. Older versions of ffmpeg cannot write every one."""
    import av

    with av.open(source) as old, av.open(name, "w") as new:
        copy = new.add_stream_from_template(old.streams.video[0], opaque=True)
        copy.set_display_rotation(**turn)
        for packet in old.demux(video=0):
            if packet.size:
                packet.stream = copy
                new.mux(packet)
    return name


def refusal(run, *arguments, status=1):
    before = set(Path().iterdir())
    said = run(*arguments, status=status).said
    assert set(Path().iterdir()) == before
    assert said.count("\n") == 1
    return said


def with_aperture(name, width, height, right=0):
    """Have an MP4 show only its middle, moved to the right. Its `moov` must come last."""
    data = bytearray(Path(name).read_bytes())
    clap = struct.pack(">I4s8i", 40, b"clap", width, 1, height, 1, right, 1, 0, 1)
    at = data.rindex(b"moov")
    for kind in b"moov", b"trak", b"mdia", b"minf", b"stbl", b"stsd", b"avc1", b"avcC":
        at = data.index(kind, at)
        if kind != b"avcC":
            data[at - 4 : at] = (int.from_bytes(data[at - 4 : at]) + len(clap)).to_bytes(4)
    data[at - 4 : at - 4] = clap
    Path(name).write_bytes(data)
    return name
