"""The text formats of public benchmarks. Machines keep the numbers that the file gives them."""
