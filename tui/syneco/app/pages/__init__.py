"""The screens. Each names the work that it needs, and draws the answer with the shared views."""
