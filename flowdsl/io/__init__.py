"""Reading and writing networks."""

from flowdsl.io.native.json_values import label_from_json, label_to_json, read_json
from flowdsl.io.readers import read
from flowdsl.io.text.disk import write_atomically
from flowdsl.io.writers import write_network

__all__ = ["label_from_json", "label_to_json", "read", "read_json", "write_atomically", "write_network"]
