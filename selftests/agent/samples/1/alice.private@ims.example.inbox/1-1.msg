check aabcc70fc5ae5c8d21f85f0e255cdabd7122f1a4
version 1
kind message
time 1772379000
key 11f6ad8ec52a2984abaafd7c3b516503785c2072
from sip:bob@ims.example
type text/plain

Hello,
Alice