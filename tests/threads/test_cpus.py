import imagecodecs
import pytest
from PIL import _avif
from samples import save

import gblur
from gblur.threads.cpus import cpu_quota

V1 = "cpu,cpuacct/job/cpu.cfs_"


@pytest.mark.parametrize(
    ("groups", "files", "cpus"),
    [
        ("0::/", {"cpu.max": "max 100000"}, None),
        ("0::/", {"cpu.max": "150000 100000"}, 2),
        ("0::/a/b", {"a/cpu.max": "100000 100000", "a/b/cpu.max": "max 100000"}, 1),
        ("0::/a/b", {"a/cpu.max": "800000 100000", "a/b/cpu.max": "300000 100000"}, 3),
        ("3:cpu,cpuacct:/job", {f"{V1}quota_us": "50000", f"{V1}period_us": "100000"}, 1),
        ("3:cpu,cpuacct:/job", {f"{V1}quota_us": "-1", f"{V1}period_us": "100000"}, None),
        ("3:cpu:/host/x", {"cpu/cpu.cfs_quota_us": "400", "cpu/cpu.cfs_period_us": "100"}, 4),
    ],
)
def test_the_lowest_quota_of_any_control_group_counts(tmp_path, groups, files, cpus):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (files | {"proc/self/cgroup": groups}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert cpu_quota(str(tmp_path)) == cpus


@pytest.mark.parametrize("jobs", [1, 3])
def test_avif_is_decoded_and_encoded_within_the_budget(tmp_path, monkeypatch, jobs):
    source, threads = save(tmp_path / "in.avif"), []
    decoder, encoder = _avif.AvifDecoder, imagecodecs.avif_encode

    def counting_decoder(data, codec, max_threads):
        threads.append(max_threads)
        return decoder(data, codec, max_threads)

    def counting_encoder(*arguments, **options):
        threads.append(options["numthreads"])
        return encoder(*arguments, **options)

    monkeypatch.setattr(_avif, "AvifDecoder", counting_decoder)
    monkeypatch.setattr(imagecodecs, "avif_encode", counting_encoder)
    gblur.blur_file(source, None, 2, jobs=jobs)
    assert threads == [jobs, jobs]
