PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint compiled interop lowest

$(VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable .
	touch $@

# pip would compile to bytecode on one core, and the libraries' own tests too. A few files are not meant to compile.
$(VENV)/.installed-dev: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --no-compile --editable '.[dev]'
	-$(BIN)/python -m compileall -qq -j 0 -x '/(tests?|mypyc?|typeshed)/' $(VENV)/lib src
	touch $@ $(VENV)/.installed

demo: $(VENV)/.installed
	$(BIN)/pepchord demo --out demo --overwrite

# The kernels are compiled first, since the two processes of pytest would otherwise each compile them all.
# Files keep their order, since xdist would leave those with few tests, which are the slowest, for the end.
test: $(VENV)/.installed-dev
	$(MAKE) --jobs 2 lint compiled
	$(BIN)/pytest --quiet --numprocesses 2 --dist loadfile --no-loadscope-reorder

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

compiled: $(VENV)/.installed-dev
	$(BIN)/pepchord warm-up

# Other programs read the exports of real searches. It needs the real data, and Debian's libpwiz-tools.
interop:
	@command -v idconvert >/dev/null || { echo "idconvert is missing: apt-get install libpwiz-tools"; exit 1; }
	@command -v xmllint >/dev/null || { echo "xmllint is missing: apt-get install libxml2-utils"; exit 1; }
	@test -d ../shared/data || { echo "The real data is missing from ../shared/data"; exit 1; }
	$(PYTHON) -m venv $(VENV)-interop
	$(VENV)-interop/bin/pip install --quiet --editable . --requirement tests/interop/requirements.txt
	$(VENV)-interop/bin/pytest --quiet --capture no tests/interop/check_readers.py
	$(PYTHON) -m venv $(VENV)-interop-pride
	$(VENV)-interop-pride/bin/pip install --quiet --editable . mzidentml-reader pytest
	$(VENV)-interop-pride/bin/pytest --quiet tests/interop/check_pride_reader.py

# The help, a search, every export and the report, with the oldest version of each dependency that is allowed.
lowest:
	$(PYTHON) -m venv --clear $(VENV)-lowest
	$(PYTHON) -c 'import tomllib; print(*tomllib.load(open("pyproject.toml", "rb"))["project"]["dependencies"], sep="\n")' \
		| sed 's/>=/==/' > $(VENV)-lowest/oldest.txt
	$(VENV)-lowest/bin/pip install --quiet --only-binary :all: --editable . --requirement $(VENV)-lowest/oldest.txt
	cd $(VENV)-lowest && bin/pepchord --help >/dev/null && bin/pepchord search --help >/dev/null
	cd $(VENV)-lowest && bin/pepchord simulate --out simulated --precursors 300
	cd $(VENV)-lowest && bin/pepchord search simulated/*.mzML --fasta simulated/*.fasta --out results --threads 1 \
		--preset phospho $(foreach format,mzid mzid-1.2 pepxml pin parquet msgf-tsv,--format $(format))
	test -s $(VENV)-lowest/results/report.html
