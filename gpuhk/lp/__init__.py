"""The exact bound: the subtour LP by cutting planes and pricing."""
