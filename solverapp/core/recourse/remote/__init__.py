"""Parts of a batch solved in other processes. The transport is the caller's; see `helpers.Helpers`."""
