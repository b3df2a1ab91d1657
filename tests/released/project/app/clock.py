def zero():
    return 0
