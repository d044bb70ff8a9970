"""Quick REML for independent errors. The page "How it is fast" has the algebra."""
