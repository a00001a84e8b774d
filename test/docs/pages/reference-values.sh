node --import tsx codecs.ts
