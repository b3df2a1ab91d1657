def share(n):
    return 12 // n
