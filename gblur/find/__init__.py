"""--find: faces and backgrounds from the picture alone, by two small neural networks.

`faces.py` and `modnet.py` each take a Pillow image, and give boxes or a mask. `pipeline/finding.py`
hands those on as if they had come from --boxes or --mask. All of this needs the extra `find`.
"""
