# `sam build` runs this. It needs python3.13 on the path, because bytecode is tied to a version.
# The binaries are for arm64, as the functions are. LAYER_ARCH=x86_64 is for running them locally.
# It is not taken from PYTHON in the environment, which may well be another version.
VERSION = 3.13
PYTHON = python$(VERSION)
TARGET = $(ARTIFACTS_DIR)/python

build-CoreLayer:
	$(PYTHON) -m pip install --quiet --no-compile --no-deps --only-binary=:all: \
		--implementation cp --python-version $(VERSION) \
		--platform manylinux2014_$(or $(LAYER_ARCH),aarch64) \
		--platform manylinux_2_28_$(or $(LAYER_ARCH),aarch64) \
		--requirement requirements.txt --target "$(TARGET)"
	cp -R tokentill "$(TARGET)/"
	# `catalogs` is a link to the folder of that name at the top of the project.
	mkdir "$(TARGET)/catalogs"
	find catalogs/ -maxdepth 1 -name '*.toml' -exec cp {} "$(TARGET)/catalogs/" \;
	rm -rf "$(TARGET)/bin"
	find "$(TARGET)" -type d \( -name __pycache__ -o -name tests \) -prune -exec rm -rf {} +
	# Lambda's file system is read-only and zipping resets times, so the bytecode is not checked.
	$(PYTHON) -m compileall -q -j 0 --invalidation-mode unchecked-hash \
		-s "$(TARGET)" -p /opt/python "$(TARGET)"
