"""The one problem form of the convex games (`form`), and what solves and checks it (`solver`)."""
