"""The operator's price list: its keys, its checks and its versions."""
