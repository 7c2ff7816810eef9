"""What can go wrong with the warehouse file itself."""


class WarehouseError(Exception):
    """The warehouse cannot be used now. Nothing stored is lost."""


class WarehouseBusyError(WarehouseError):
    """Another process holds it."""
