from app import back, clock

SEEN = []


def handle(n):
    SEEN.append(n)
    return back.share(n) + clock.zero()
