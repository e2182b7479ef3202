"""The protocols. Each turns a URL into a `Delivery`, and none of them decodes."""
