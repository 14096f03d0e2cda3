# Each target makes a virtual environment of its own, and needs only Python 3.11 or later.
PYTHON ?= python3

.PHONY: demo test figures study benchmark

demo: .venv/ready
	mkdir -p output
	.venv/bin/fishery-abm run cooperation --replicates 1000 --seed 1 \
		--out output/cooperation.csv --plot output/cooperation.png

test: .venv-test/ready
	.venv-test/bin/python -m pytest -n auto --maxprocesses 4 -m "not slow"

figures: .venv/ready
	.venv/bin/python -m analysis.gallery

study: .venv/ready
	.venv/bin/python -m analysis.finite_fleets

benchmark: .venv-benchmark/ready
	.venv-benchmark/bin/python -m analysis.benchmark

.venv-test/ready: EXTRAS = [test]
.venv-benchmark/ready: EXTRAS = [benchmark,dask]

%/ready: pyproject.toml
	$(PYTHON) -m venv $*
	$*/bin/python -m pip install --quiet --disable-pip-version-check --editable '.$(EXTRAS)'
	touch $@
