"""1080p H.264, beside ffmpeg with the same encoder settings."""

from features import has_program
from harness import GBLUR, WORK, command, lead, peak_mib, photo_file, race, table

FRAMES = 300
TO_RGB = "scale=flags=accurate_rnd+full_chroma_int,format=gbrp"
FFMPEG = "ffmpeg", "-v", "error", "-y"
ENCODER = "-c:v", "libx264", "-preset", "veryfast", "-crf", 18, "-c:a", "copy"


def clip():
    """A pan across the noisy photograph, with sound."""
    if not (path := WORK / "pan.mp4").exists():
        still = "-loop", 1, "-framerate", 30, "-i", photo_file("wide.ppm", 2600, 1400)
        pan = "-vf", "crop=1920:1080:2*n:n,format=yuv420p", "-t", FRAMES / 30
        sound = "-f", "lavfi", "-i", "sine"
        command(*FFMPEG, *still, *sound, *pan, "-preset", "veryfast", "-crf", 20, path)()
    return path


def video():
    if not has_program("ffmpeg"):
        return
    source, target, keys = clip(), WORK / "out.mp4", WORK / "keys.csv"
    rows = [
        f"{frame},{track},{200 + 600 * track + frame},{200 + 250 * track},150,200"
        for track in range(3)
        for frame in (0, FRAMES - 1)
    ]
    keys.write_text("\n".join(["frame,track,x,y,w,h", *rows]))
    regions = [f"--region={200 + 600 * n},{200 + 250 * n},150,200" for n in range(3)]

    def ours(*options):
        return command(GBLUR, source, *options, "-o", target)

    def theirs(*options):
        return command(*FFMPEG, "-i", source, *options, *ENCODER, target)

    best = race(
        {
            "The whole frame, σ 8": ours("-s", 8),
            "filter": theirs("-vf", "gblur=sigma=8"),
            "filter in RGB": theirs("-vf", f"{TO_RGB},gblur=sigma=8,format=yuv420p"),
            "Three faces, `--hide`": ours("--hide", *regions),
            "Three that move, `--hide --interpolate`": ours(
                "--hide", "--interpolate", "--boxes", keys
            ),
            "no filter": theirs(),
        },
        3,
    )
    whole, still, moving = (name for name in best if "filter" not in name)
    pairs = (whole, "filter"), (whole, "filter in RGB"), (still, "no filter"), (moving, "no filter")
    rows = ([a, best[a], b, best[b], lead(best[a], [best[b]])] for a, b in pairs)
    table(
        f"{FRAMES} frames of 1080p H.264", ["work", "gblur, ms", "ffmpeg", "its ms", "lead"], rows
    )

    long = WORK / "long.mp4"
    command(*FFMPEG, "-stream_loop", 9, "-i", source, "-c", "copy", long)()
    peaks = [peak_mib(GBLUR, each, "-s", 8, "-o", target) for each in (source, long)]
    table("The same, σ 8", ["frames", "peak MiB"], zip((FRAMES, 10 * FRAMES), peaks, strict=True))
