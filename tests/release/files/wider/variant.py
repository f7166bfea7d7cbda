def unchanged(model):
    pass
