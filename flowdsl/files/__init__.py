"""Reading and writing networks."""

from flowdsl.files.disk import write_atomically
from flowdsl.files.json_values import label_from_json, label_to_json, read_json
from flowdsl.files.readers import read
from flowdsl.files.writers import write_network

__all__ = ["label_from_json", "label_to_json", "read", "read_json", "write_atomically", "write_network"]
