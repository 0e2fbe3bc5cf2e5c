BIN := .venv/bin

lint:
	$(BIN)/ruff check .
	$(BIN)/mypy tools firmware
