"""The processes that read and locate records, the orders that they take, and the storing of their results."""
