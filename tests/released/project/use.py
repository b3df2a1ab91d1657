from app import front

for n in range(1, 8):
    front.handle(n)
