"""The mixed integer program: its model, its export, and its proof by HiGHS."""
