# Each target sets up what it needs in .venv, given Python 3.11 or later and a C compiler.
PYTHON ?= python3
# STRICT=true makes a warning in our C an error. It takes effect when .venv is first built.
STRICT ?= false

export PATH := $(CURDIR)/.venv/bin:$(PATH)
PIP := .venv/bin/python -m pip install --quiet
LOWEST := PATH="$(CURDIR)/build/lowest/bin:$$PATH" build/lowest/bin/python
PYTEST := -m pytest --numprocesses=auto --dist=loadfile

.PHONY: demo test wheel lowest docs pictures lint bench ratios accuracy sanitize portable clean

demo: .venv/with-cli,plot
	.venv/bin/python docs/examples/demo.py demo

test lowest sanitize: export OPENBLAS_NUM_THREADS := 1
test: .venv/with-test
	.venv/bin/python $(PYTEST)

# The wheel serves the Python that builds it and every later one, so build it with 3.11.
wheel:
	rm -rf build/wheel dist
	$(PYTHON) -m venv build/wheel
	build/wheel/bin/python -m pip install --quiet abi3audit auditwheel patchelf
	CFLAGS="-include $(CURDIR)/ot_shrink/_kernels/c/old_glibc.h" build/wheel/bin/python -m pip wheel \
		--quiet --no-deps --wheel-dir build/wheel . -Csetup-args=-Dpython.allow_limited_api=true
	PATH="$(CURDIR)/build/wheel/bin:$$PATH" build/wheel/bin/auditwheel repair --strip --only-plat \
		--plat manylinux_2_17_$$(uname -m) --wheel-dir dist build/wheel/*.whl
	build/wheel/bin/abi3audit --strict --summary dist/*.whl

# Each ">=" of pyproject.toml becomes "==". Some of those releases have no wheels past Python 3.12.
lowest:
	rm -rf build/lowest
	$(PYTHON) -m venv build/lowest
	grep -oE '"[A-Za-z][^"]*>=[0-9.]+"' pyproject.toml \
		| sed -E 's/"|\[.*\]//g; s/>=/==/' > build/lowest/floors.txt
	$(LOWEST) -m pip install --quiet -c build/lowest/floors.txt meson-python Cython ninja
	$(LOWEST) -m pip install --quiet -c build/lowest/floors.txt --no-build-isolation \
		--only-binary :all: ".[test]"
	$(LOWEST) -P $(PYTEST)

docs: .venv/with-docs
	.venv/bin/sphinx-build --quiet --fail-on-warning --fresh-env -c docs -d build/doctrees . build/site
	cp build/site/README.html build/site/index.html
	@echo "Open build/site/index.html"

pictures: .venv/with-test
	.venv/bin/python docs/examples/pictures.py

lint: .venv/with-test,lint
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/cython-lint ot_shrink/_kernels/*.pyx
	.venv/bin/mypy

bench: .venv/with-bench
	.venv/bin/asv machine --yes
	.venv/bin/asv run --python=same --quick --show-stderr

ratios: .venv/with-bench
	.venv/bin/python benchmarks/ratios.py
	.venv/bin/python benchmarks/beside_polars.py
	.venv/bin/python benchmarks/vector_speed.py

accuracy: .venv/with-bench
	.venv/bin/python benchmarks/accuracy.py
	.venv/bin/python benchmarks/vector_accuracy.py

# A second environment holds the instrumented build, and borrows every other package from .venv.
SITE := -c "import site; print(site.getsitepackages()[0])"
SANITIZED := command/tables/test_spans.py command/tables/test_text_reader.py hierarchy/kde \
	hierarchy/series laws summary map/test_table.py map/test_tails.py prior/test_family.py \
	posterior noise/kinds/test_kinds.py::test_null_and_bounds_are_exact vectors/test_kernel.py \
	test_awkward_inputs.py
sanitize: .venv/with-test
	$(PYTHON) -m venv --without-pip build/sanitized
	.venv/bin/python $(SITE) > "$$(build/sanitized/bin/python $(SITE))/borrowed.pth"
	build/sanitized/bin/python -m pip install --quiet --no-deps --no-build-isolation \
		--ignore-installed . -Cbuild-dir=build/sanitized/objects \
		-Csetup-args=-Db_sanitize=address,undefined -Csetup-args=-Db_lundef=false \
		-Csetup-args=-Doptimization=1
	LD_PRELOAD="$$($(CC) -print-file-name=libasan.so) $$($(CC) -print-file-name=libstdc++.so)" \
		ASAN_OPTIONS=detect_leaks=0 UBSAN_OPTIONS=halt_on_error=1:print_stacktrace=1 \
		build/sanitized/bin/python -P $(PYTEST) --capture=sys $(addprefix tests/,$(SANITIZED))

portable: .venv/with-test
	.ci/portable

clean:
	rm -rf .venv build dist demo .asv

# An editable build recompiles on import, so its build tools stay in the environment.
.venv/tools:
	$(PYTHON) -m venv .venv
	$(PIP) meson-python Cython ninja
	touch $@

.venv/with-%: .venv/tools pyproject.toml
	$(PIP) --no-build-isolation --editable ".[$*]" -Csetup-args=-Dstrict=$(STRICT)
	touch $@
